"""Hearing from Windows that the console closes or the user logs off, and making it wait.

Python's signals cannot do this: Windows ends the process as soon as a handler returns, which is
before Python has run any code. A process that has loaded user32.dll, as OpenCV does, hears of
a log-off only through a window, so a hidden one is made for that.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

WINDOW_TITLE = "Stokescope shutdown listener"
_CONSOLE_ENDS = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT
_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION, _WM_APP = 0x02, 0x10, 0x16, 0x8000
_GWLP_WNDPROC = -4
_FIRST_TO_END = 0x3FF  # Before an environment's python.exe, which takes its child down with it.
_LONGEST_WAIT_S = 30.0

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)

_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_user32.CreateWindowExW.restype = wintypes.HWND
_user32.CreateWindowExW.argtypes = (
    *(wintypes.DWORD, wintypes.LPCWSTR, wintypes.LPCWSTR, wintypes.DWORD),
    *[ctypes.c_int] * 4,
    *[wintypes.HANDLE] * 4,
)
_user32.SetWindowLongPtrW.argtypes = (wintypes.HWND, ctypes.c_int, _WindowProcedure)
_user32.DefWindowProcW.restype = wintypes.LPARAM
_user32.DefWindowProcW.argtypes = _user32.PostMessageW.argtypes = _MESSAGE
_user32.DestroyWindow.argtypes = (wintypes.HWND,)

_handlers: list[object] = []  # Never freed, since Windows may still be inside one.


@contextmanager
def delaying_shutdown(on_request: Callable[[], object]) -> Iterator[None]:
    finished = threading.Event()

    def request_and_wait() -> None:
        on_request()
        finished.wait(_LONGEST_WAIT_S)

    @_ConsoleHandler
    def on_console_event(event: int) -> bool:
        if event in _CONSOLE_ENDS:
            request_and_wait()
        return event in _CONSOLE_ENDS

    _kernel32.SetProcessShutdownParameters(_FIRST_TO_END, 0)
    _handlers.append(on_console_event)
    _kernel32.SetConsoleCtrlHandler(on_console_event, True)
    with _hidden_window(request_and_wait):
        try:
            yield
        finally:
            finished.set()
            _kernel32.SetConsoleCtrlHandler(on_console_event, False)


@contextmanager
def _hidden_window(on_end: Callable[[], None]) -> Iterator[None]:
    made = threading.Event()
    window = None

    @_WindowProcedure
    def on_message(handle: int, message: int, wparam: int, lparam: int) -> int:
        if message == _WM_CLOSE or (message == _WM_ENDSESSION and wparam):  # taskkill, log-off
            on_end()
        elif message == _WM_APP:
            _user32.DestroyWindow(handle)
        elif message == _WM_DESTROY:
            _user32.PostQuitMessage(0)
        else:
            return _user32.DefWindowProcW(handle, message, wparam, lparam)
        return 0

    def listen() -> None:
        nonlocal window
        try:
            window = _user32.CreateWindowExW(0, "STATIC", WINDOW_TITLE, *[0] * 5, *[None] * 4)
            _user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, on_message)
        finally:
            made.set()
        message = wintypes.MSG()
        while window and _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            _user32.DispatchMessageW(ctypes.byref(message))

    thread = threading.Thread(target=listen, name="shutdown", daemon=True)
    thread.start()
    made.wait()
    try:
        yield
    finally:
        if window:
            _user32.PostMessageW(window, _WM_APP, 0, 0)
        thread.join(timeout=5)
