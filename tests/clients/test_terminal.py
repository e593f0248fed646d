"""The command line on a pseudo-terminal."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import termios

import pytest

COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@pytest.fixture
def on_terminal(binary):
    """Gives all that the terminal showed. Sends Ctrl-C once `interrupt_at` has appeared."""

    def run(*arguments, interrupt_at=None, no_color=""):
        ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 100))
        environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color}
        command, shown = [binary, *arguments], b""
        with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
            os.close(theirs)
            # Reading fails once the other side is closed.
            with contextlib.suppress(OSError):
                while chunk := os.read(ours, 1 << 16):
                    shown += chunk
                    if interrupt_at and re.search(interrupt_at, shown):
                        process.send_signal(signal.SIGINT)
                        interrupt_at = None
        os.close(ours)
        assert process.returncode == 0, shown
        return shown.decode()

    return run


@pytest.mark.parametrize("is_remote", [False, True])
def test_progress_is_live_and_ctrl_c_prints_the_best(on_terminal, hard_plan, server, is_remote):
    query = ["check", hard_plan, "--risk", "0", "--time-limit", "60s"]
    where = ["--server", server] if is_remote else []
    shown = on_terminal(*query, *where, interrupt_at=rb"\ds +best \d+ +bound [\d.]+ +gap [\d.]+%")
    assert re.search(r"Cancelled: reward \d+ .* not proven best", shown)


def test_no_color_is_honoured(on_terminal, examples):
    query = ["check", examples / "commute.yaml", "--risk", "2%"]
    assert COLOUR.search(on_terminal(*query))
    assert not COLOUR.search(on_terminal(*query, no_color="1"))
