"""This module protects a test from a log-off or a restart of Windows. On other systems it does nothing.

Windows sends no signal before it ends a user's session. It asks each window instead, so the engine has a hidden one.
That window first objects, and the person at the PC is shown the reason and can cancel. If the session ends anyway, the
test is stopped, and Windows is kept waiting until the rig is unloaded and the run is closed.
"""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

# These are the numbers of the Windows messages WM_QUERYENDSESSION, WM_ENDSESSION, WM_CLOSE and WM_DESTROY.
QUERY_END_SESSION = 0x11
END_SESSION = 0x16
_CLOSE = 0x10
_DESTROY = 0x02
_CONSOLE_ENDINGS = (2, 5, 6)  # These console events mean: closed, log-off and shutdown.
# With this priority we are asked before the process that sends notifications is ended, and before other programs close.
_FIRST_TO_BE_ASKED = 0x3FF
_CLOSING_SECONDS = 60.0  # Windows is kept waiting no longer than this.
_WINDOW_TIMEOUT_SECONDS = 10  # The hidden window gets this time to open, and to close.
_MAX_REASON_CHARACTERS = 250  # Windows takes a reason of up to 256 characters.
_RESTART_KEY = r"SOFTWARE\Microsoft\Windows\CurrentVersion\WindowsUpdate\Auto Update\RebootRequired"


class SessionGuard:
    """This class answers the messages about the end of the session. After the last answer, Windows ends the process."""

    def __init__(self, stop: Callable[[], object]) -> None:
        self._stop = stop
        self.is_ending = threading.Event()
        """This is set when the session is certain to end."""
        self.test_is_over = threading.Event()

    def answer(self, message: int, for_certain: int) -> int | None:
        """Return the answer to a window message, or None if it is not about the session."""
        if message == QUERY_END_SESSION:
            return int(self.test_is_over.is_set())  # 1 agrees, and 0 objects.
        if message != END_SESSION:
            return None
        if for_certain:
            self.is_ending.set()
            self._stop()
            self.test_is_over.wait(_CLOSING_SECONDS)
        return 0


@contextlib.contextmanager
def holding_session(reason: str, stop: Callable[[], object]) -> Iterator[SessionGuard]:
    """Ask Windows not to end the session. If it does, `stop` is called, and the block gets time to finish."""
    guard = SessionGuard(stop)
    with contextlib.ExitStack() as cleanup:
        if sys.platform == "win32":
            cleanup.enter_context(_hidden_window(reason, guard))
            cleanup.enter_context(_console_handler(guard))
        cleanup.callback(guard.test_is_over.set)
        yield guard


def restart_is_pending() -> bool:
    """Return whether Windows Update is waiting to restart the PC."""
    if sys.platform == "win32":
        import winreg

        with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _RESTART_KEY):
            return True
    return False


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _user = ctypes.WinDLL("user32")
    _kernel = ctypes.WinDLL("kernel32")
    _MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    _PROCEDURE = -4  # This is GWLP_WNDPROC, the attribute that holds the function which gets a window's messages.
    _Procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    _user.CreateWindowExW.restype = wintypes.HWND
    _user.CreateWindowExW.argtypes = [
        *(wintypes.DWORD, wintypes.LPCWSTR, wintypes.LPCWSTR, wintypes.DWORD),  # extended style, class, title, style
        *[ctypes.c_int] * 4,  # position and size
        *[wintypes.HANDLE] * 4,  # parent, menu, instance and parameter
    ]
    _user.DefWindowProcW.restype = wintypes.LPARAM
    _user.DefWindowProcW.argtypes = _MESSAGE
    _user.PostMessageW.argtypes = _MESSAGE
    _user.SetWindowLongPtrW.argtypes = wintypes.HWND, ctypes.c_int, _Procedure
    _user.ShutdownBlockReasonCreate.argtypes = wintypes.HWND, wintypes.LPCWSTR

    @contextlib.contextmanager
    def _hidden_window(reason: str, guard: SessionGuard) -> Iterator[None]:
        """Keep a hidden window for the block. Where none can be made, as in a service, the test runs without it."""
        windows: list[int] = []
        creation_tried = threading.Event()

        @_Procedure
        def procedure(window: int, message: int, first: int, second: int) -> int:
            if message == _CLOSE and not guard.test_is_over.is_set():
                return 0  # No other program may close the window during the test.
            if message == _DESTROY:
                _user.PostQuitMessage(0)
            answer = guard.answer(message, first)
            return _user.DefWindowProcW(window, message, first, second) if answer is None else answer

        def serve() -> None:
            window = _user.CreateWindowExW(0, "STATIC", "fatigue-rig engine", 0, 0, 0, 0, 0, None, None, None, None)
            if window:
                _user.SetWindowLongPtrW(window, _PROCEDURE, procedure)
                _user.ShutdownBlockReasonCreate(window, reason[:_MAX_REASON_CHARACTERS])
                windows.append(window)
            creation_tried.set()
            message = wintypes.MSG()
            while windows and _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
                _user.DispatchMessageW(ctypes.byref(message))

        _kernel.SetProcessShutdownParameters(_FIRST_TO_BE_ASKED, 0)
        thread = threading.Thread(target=serve, name="session", daemon=True)
        thread.start()
        creation_tried.wait(_WINDOW_TIMEOUT_SECONDS)
        try:
            yield
        finally:
            for window in windows:
                _user.PostMessageW(window, _CLOSE, 0, 0)
            thread.join(_WINDOW_TIMEOUT_SECONDS)

    @contextlib.contextmanager
    def _console_handler(guard: SessionGuard) -> Iterator[None]:
        """Treat the closing of the console as the end of the session. A script may run a test in its own process."""

        @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        def handler(event: int) -> bool:
            if event in _CONSOLE_ENDINGS:
                guard.answer(END_SESSION, True)
            return False

        _kernel.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            _kernel.SetConsoleCtrlHandler(handler, False)
