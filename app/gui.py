"""`stokescope-gui`: the window with no console, where a failure has to be a dialog.

The window runs in a child process, so that a library that cannot load or a crash is reported too.
For the same reason, only the standard library is imported at the top.
"""

import ctypes
import os
import signal
import subprocess
import sys
from collections import deque
from contextlib import suppress

TITLE = "Stokescope"
_PREFIX = "stokescope: "
_BAD_INPUT, _INTERRUPTED = 2, 130
_PYTHON = (sys.executable, "-P", "-m")


def main() -> None:
    status, failure = run_program(sys.argv[1:])
    if failure:
        show_failure(failure)
    sys.exit(status)


def run_program(args: list[str]) -> tuple[int, str]:
    """The exit status, and what went wrong, if anything."""
    stopped = []
    last_lines = deque[str](maxlen=50)
    with subprocess.Popen(
        [*_PYTHON, "stokescope.app", *args],
        stdin=subprocess.DEVNULL if sys.stdin is None else None,
        stdout=subprocess.DEVNULL if sys.stdout is None else None,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
    ) as child:

        def pass_on(number: int, _: object) -> None:
            stopped.append(number)
            if sys.platform != "win32":  # Windows tells the child itself.
                child.send_signal(number)

        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), pass_on)
        for line in child.stderr or ():
            last_lines.append(line.strip())
            with suppress(OSError, AttributeError, UnicodeError):
                sys.stderr.write(line)
    if stopped or child.returncode in (0, _INTERRUPTED):
        return child.returncode, ""
    return child.returncode, _failure_text(child.returncode, [*filter(None, last_lines)])


def _failure_text(status: int, lines: list[str]) -> str:
    ours = [line.removeprefix(_PREFIX) for line in lines if line.startswith(_PREFIX)]
    if status == _BAD_INPUT and ours:
        text = ours[-1]
    else:
        text = " ".join([f"{TITLE} ended unexpectedly (status {status}).", *lines[-1:]])
    text = text[:1000]
    with suppress(Exception):
        from .log import log_path

        text += f"\n\nThe log is {log_path()}"
    return text


def show_failure(text: str) -> None:
    """With whatever still works, since Qt may be what failed."""
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return  # Nobody could close it.
    if sys.platform == "win32":
        error_icon, in_front = 0x10, 0x10000
        ctypes.windll.user32.MessageBoxW(None, text, TITLE, error_icon | in_front)
        return
    alert = ("on run {title, body}", "display alert title message body as critical", "end run")
    for command in (
        [*_PYTHON, "stokescope.ui.shell.failure", TITLE, text],
        ["osascript", *(part for line in alert for part in ("-e", line)), TITLE, text],
        ["zenity", "--error", "--no-markup", f"--title={TITLE}", f"--text={text}"],
        ["kdialog", "--title", TITLE, "--error", text],
        ["xmessage", "-center", f"{TITLE}: {text}"],
    ):
        with suppress(OSError):
            if subprocess.run(command, stderr=subprocess.DEVNULL, check=False).returncode == 0:
                return


if __name__ == "__main__":
    main()
