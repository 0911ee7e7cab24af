"""Asking another process to stop, in each way that the system has."""

import ctypes
import signal
import subprocess
import sys

from support.system import WINE

WINDOWS = sys.platform == "win32"
OWN_CONSOLE = subprocess.CREATE_NEW_CONSOLE if WINDOWS else 0
WAYS = ("ctrl-c", "close", "log-off")

# A console's events can only be raised from a process that is attached to it.
_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""
_CLOSE_CONSOLE = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
window = kernel.GetConsoleWindow()
kernel.FreeConsole()
assert window and ctypes.windll.user32.PostMessageW(window, 0x10, 0, 0)
"""
_HEAR_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + (
    "import ctypes; ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)\n" * WINDOWS
)
RUN_STOKESCOPE = "from stokescope.app.cli import main; main()"


def start_stoppable(*args, script=RUN_STOKESCOPE, **popen):
    """`stokescope ARGS` with a console of its own. It hears Ctrl-C even if the tests do not."""
    command = [sys.executable, "-c", _HEAR_CTRL_C + script, *map(str, args)]
    return subprocess.Popen(command, creationflags=OWN_CONSOLE, **popen)


def ask_to_stop(process, way="ctrl-c"):
    """On Windows, the exit status after "close" and "log-off" is the system's."""
    if not WINDOWS:
        signals = dict(zip(WAYS, (signal.SIGINT, signal.SIGHUP, signal.SIGTERM), strict=True))
        process.send_signal(signals[way])
    elif way == "log-off":
        _log_off(process)
    elif way == "close" and WINE:
        _close_as_windows_would(process)
    else:
        script = _PRESS_CTRL_C if way == "ctrl-c" else _CLOSE_CONSOLE
        subprocess.run([sys.executable, "-c", script, str(process.pid)], check=True)


def _close_as_windows_would(process):
    """Wine's console closes without a word to its programs.

    Windows runs a program's handlers on a new thread, and ends the program when they return.
    """
    from ctypes import wintypes

    import psutil

    kernel, close_event, all_access = ctypes.WinDLL("kernel32"), 2, 0x1FFFFF
    kernel.CreateRemoteThread.argtypes = [wintypes.LPVOID] * 7
    handlers = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, wintypes.LPVOID)
    launcher = psutil.Process(process.pid)  # An environment's python.exe starts the real one.
    python = next((c for c in launcher.children() if c.name() == "python.exe"), launcher)
    handle = kernel.OpenProcess(all_access, False, python.pid)
    thread = kernel.CreateRemoteThread(handle, None, 0, handlers, close_event, 0, None)
    assert thread
    kernel.WaitForSingleObject(thread, 60_000)
    process.kill()


def _log_off(process):
    """What Windows does: ask each window, tell each window, then end the process at once."""
    from ctypes import wintypes

    import psutil

    user = ctypes.windll.user32
    family = {process.pid, *(child.pid for child in psutil.Process(process.pid).children(True))}
    windows = []

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.HWND, wintypes.LPARAM)
    def note(window, _):
        owner = wintypes.DWORD()
        user.GetWindowThreadProcessId(wintypes.HWND(window), ctypes.byref(owner))
        name = ctypes.create_unicode_buffer(64)
        user.GetClassNameW(wintypes.HWND(window), name, len(name))
        if owner.value in family and "Console" not in name.value:
            windows.append(wintypes.HWND(window))
        return True

    user.EnumWindows(note, 0)
    query_end_session, end_session, log_off = 0x11, 0x16, wintypes.LPARAM(0x80000000)
    for message, ending in ((query_end_session, 0), (end_session, 1)):
        for window in windows:
            user.SendMessageW(window, message, ending, log_off)
    process.kill()
