# What passes.csv does not say. Every key may be left out, and `default` fills in for the others.
name: Polar network

stations:
  default: {setup: 3min, changeover: 1min, rain: 1%}
  SVAL:
    antennas: [A, B]
    outages: [{antenna: B, start: 2026-12-20T09:00Z, end: 2026-12-20T11:30Z}]
  KIRU:
    rain:
      - {chance: 2%, start: "00:00", end: "12:00"}
      - {chance: 30%, start: "12:00", end: "18:00"}
  INUV: {setup: 4min}

satellites:
  default:
    band: X
    contact: 5min
    rainAdds: 2min
    contactsPerDay: {min: 6, max: 12}
  AURA1: {priority: 8, recorder: {capacity: 90, perHour: 8, perContact: 30}}
  AURA2: {priority: 8, recorder: {capacity: 90, perHour: 8, perContact: 30}}
  BORE1: {priority: 5, contact: 6min}
  BORE2: {priority: 5, contact: 6min}
  CIRR1: {priority: 3, band: S, rainAdds: 0s}
  CIRR2: {priority: 3, band: S, rainAdds: 0s}
  DUNE1: {priority: 2}
  DUNE2: {contactsPerDay: {min: 2, max: 6}}
