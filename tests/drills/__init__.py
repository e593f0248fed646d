"""Trials of the real binary under kills, overload, bad input and outages, all on loopback."""
