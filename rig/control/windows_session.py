"""Before a log-off or a restart, Windows sends no signal but asks each window. So the engine has a hidden one."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

QUERY_END_SESSION, END_SESSION = 0x11, 0x16
_CLOSE, _DESTROY = 0x10, 0x02
_CONSOLE_ENDINGS = (2, 5, 6)  # closed, log-off, shutdown
_FIRST_TO_BE_ASKED = 0x3FF  # before the messenger is ended, and before other programs have closed for nothing
_CLOSING_SECONDS = 60.0
_RESTART_KEY = r"SOFTWARE\Microsoft\Windows\CurrentVersion\WindowsUpdate\Auto Update\RebootRequired"


class Farewell:
    """The answers to Windows, which ends the process as soon as it has the last of them."""

    def __init__(self, stop: Callable[[], object]) -> None:
        self._stop = stop
        self.begun, self.over = threading.Event(), threading.Event()

    def answer(self, message: int, for_certain: int) -> int | None:
        """None for a message that is not ours."""
        if message == QUERY_END_SESSION:
            return int(self.over.is_set())  # a person is shown our reason, and can turn back
        if message == END_SESSION and for_certain:
            self.begun.set()
            self._stop()
            self.over.wait(_CLOSING_SECONDS)
        return 0 if message == END_SESSION else None


@contextlib.contextmanager
def holding_session(reason: str, stop: Callable[[], object]) -> Iterator[Farewell]:
    """Asks Windows not to end the session. If it does, `stop` is called, and the block gets time to finish."""
    farewell = Farewell(stop)
    with contextlib.ExitStack() as held:
        if sys.platform == "win32":
            held.enter_context(_hidden_window(reason, farewell))
            held.enter_context(_console_handler(farewell))
        held.callback(farewell.over.set)
        yield farewell


def restart_is_pending() -> bool:
    if sys.platform == "win32":
        import winreg

        with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _RESTART_KEY):
            return True
    return False


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _user, _kernel = ctypes.WinDLL("user32"), ctypes.WinDLL("kernel32")
    _MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
    _PROCEDURE = -4  # a window's, among its attributes
    _Procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    _user.CreateWindowExW.restype = wintypes.HWND
    _user.CreateWindowExW.argtypes = [
        *(wintypes.DWORD, wintypes.LPCWSTR, wintypes.LPCWSTR, wintypes.DWORD),
        *[ctypes.c_int] * 4,
        *[wintypes.HANDLE] * 4,
    ]
    _user.DefWindowProcW.restype, _user.DefWindowProcW.argtypes = wintypes.LPARAM, _MESSAGE
    _user.PostMessageW.argtypes = _MESSAGE
    _user.SetWindowLongPtrW.argtypes = wintypes.HWND, ctypes.c_int, _Procedure
    _user.ShutdownBlockReasonCreate.argtypes = wintypes.HWND, wintypes.LPCWSTR

    @contextlib.contextmanager
    def _hidden_window(reason: str, farewell: Farewell) -> Iterator[None]:
        """Where no window can be made, as in a service, the test runs without."""
        windows: list[int] = []
        tried = threading.Event()

        @_Procedure
        def procedure(window: int, message: int, first: int, second: int) -> int:
            if message == _CLOSE and not farewell.over.is_set():
                return 0
            if message == _DESTROY:
                _user.PostQuitMessage(0)
            answer = farewell.answer(message, first)
            return _user.DefWindowProcW(window, message, first, second) if answer is None else answer

        def serve() -> None:
            if window := _user.CreateWindowExW(
                0, "STATIC", "fatigue-rig engine", 0, 0, 0, 0, 0, None, None, None, None
            ):
                _user.SetWindowLongPtrW(window, _PROCEDURE, procedure)
                _user.ShutdownBlockReasonCreate(window, reason[:250])
                windows.append(window)
            tried.set()
            message = wintypes.MSG()
            while windows and _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
                _user.DispatchMessageW(ctypes.byref(message))

        _kernel.SetProcessShutdownParameters(_FIRST_TO_BE_ASKED, 0)
        thread = threading.Thread(target=serve, name="session", daemon=True)
        thread.start()
        tried.wait(10)
        try:
            yield
        finally:
            for window in windows:
                _user.PostMessageW(window, _CLOSE, 0, 0)
            thread.join(10)

    @contextlib.contextmanager
    def _console_handler(farewell: Farewell) -> Iterator[None]:
        """For a test that runs in a script's own process, whose console may be closed."""

        @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        def handler(event: int) -> bool:
            if event in _CONSOLE_ENDINGS:
                farewell.answer(END_SESSION, True)
            return False

        _kernel.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            _kernel.SetConsoleCtrlHandler(handler, False)
