"""Creates a desktop shortcut that starts the GUI with the Python interpreter that is running now.

On Linux, the shortcut is a text file. On Windows, it is a link that the shell writes through its COM interface.
"""

import re
import sys
from pathlib import Path

from platformdirs import user_desktop_path, user_documents_path

from analysis.errors import InputError

_NAME = "fatigue-rig"
_DESCRIPTION = "Set up, run and review fatigue tests"
_ARGUMENTS = "-P -m gui.app"  # -P stops a user's own analysis.py from hiding our package.


def make_shortcut() -> Path:
    """Create the shortcut, or replace it if it exists. Return its path."""
    if sys.platform not in ("win32", "linux"):
        raise InputError("a shortcut can be created only on Windows and Linux. Start the GUI with fatigue-rig-gui.")
    desktop = user_desktop_path()
    if sys.platform == "win32":
        desktop = _windows_desktop() or desktop
    if not desktop.is_dir():
        raise InputError("this folder does not exist, so this user seems to have no desktop.", desktop)
    working_folder = user_documents_path() if user_documents_path().is_dir() else Path.home()
    suffix = ".lnk" if sys.platform == "win32" else ".desktop"
    path = desktop / f"{_NAME}{suffix}"
    try:
        if sys.platform == "win32":
            _write_windows_link(path, working_folder)
        else:
            _write_linux_entry(path, working_folder)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}.", path) from None
    return path


def _write_linux_entry(path: Path, working_folder: Path) -> None:
    # The Desktop Entry Specification needs two rounds of escaping: first the argument, and then each whole value.
    program = re.sub(r'["`$\\]', r"\\\g<0>", sys.executable).replace("%", "%%")
    keys = {
        "Type": "Application",
        "Name": _NAME,
        "Comment": _DESCRIPTION,
        "Exec": f'"{program}" {_ARGUMENTS}',
        "Path": str(working_folder),
        "Icon": "applications-engineering",
        "Terminal": "false",
    }
    lines = [f"{key}={value}".replace("\\", "\\\\").replace("\n", "\\n") for key, value in keys.items()]
    path.write_text("\n".join(["[Desktop Entry]", *lines, ""]), "utf-8", "surrogateescape")
    path.chmod(0o755)


if sys.platform == "win32":
    import contextlib
    import ctypes
    import uuid
    from typing import Any

    # The identifiers of the COM class ShellLink, and of its interfaces IShellLinkW and IPersistFile.
    _SHELL_LINK = uuid.UUID("00021401-0000-0000-C000-000000000046").bytes_le
    _I_SHELL_LINK = uuid.UUID("000214F9-0000-0000-C000-000000000046").bytes_le
    _I_PERSIST_FILE = uuid.UUID("0000010B-0000-0000-C000-000000000046").bytes_le

    # A COM method is called by its index in its interface.
    _QUERY_INTERFACE = 0  # IUnknown
    _RELEASE = 2  # IUnknown
    _SET_DESCRIPTION = 7  # IShellLinkW
    _SET_WORKING_DIRECTORY = 9  # IShellLinkW
    _SET_ARGUMENTS = 11  # IShellLinkW
    _SET_PATH = 20  # IShellLinkW
    _SAVE = 6  # IPersistFile

    _IN_PROCESS = 1  # CLSCTX_INPROC_SERVER
    _DESKTOP_FOLDER = 0x10  # CSIDL_DESKTOPDIRECTORY

    def _windows_desktop() -> Path | None:
        """Ask Windows for the desktop folder. OneDrive or a domain may have moved it out of the user's profile."""
        buffer = ctypes.create_unicode_buffer(1024)
        failed = ctypes.windll.shell32.SHGetFolderPathW(None, _DESKTOP_FOLDER, None, 0, buffer)
        return None if failed else Path(buffer.value)

    def _call(interface: ctypes.c_void_p, method: int, *arguments: Any) -> None:
        """Call a method of a COM interface. Raises OSError if it fails."""
        argument_types = [ctypes.c_void_p for _ in arguments]
        prototype = ctypes.WINFUNCTYPE(ctypes.HRESULT, *argument_types)
        function = prototype(method, "")
        function(interface, *arguments)

    def _write_windows_link(path: Path, working_folder: Path) -> None:
        pythonw = Path(sys.executable).with_name("pythonw.exe")  # It starts without a console window.
        link = ctypes.c_void_p()
        file = ctypes.c_void_p()
        with contextlib.ExitStack() as cleanup:
            if ctypes.windll.ole32.CoInitialize(None) >= 0:  # It fails if this thread already uses COM in another mode.
                cleanup.callback(ctypes.windll.ole32.CoUninitialize)
            ctypes.oledll.ole32.CoCreateInstance(_SHELL_LINK, None, _IN_PROCESS, _I_SHELL_LINK, ctypes.byref(link))
            cleanup.callback(_call, link, _RELEASE)
            _call(link, _SET_PATH, str(pythonw) if pythonw.exists() else sys.executable)
            _call(link, _SET_ARGUMENTS, _ARGUMENTS)
            _call(link, _SET_WORKING_DIRECTORY, str(working_folder))
            _call(link, _SET_DESCRIPTION, _DESCRIPTION)
            _call(link, _QUERY_INTERFACE, _I_PERSIST_FILE, ctypes.byref(file))
            cleanup.callback(_call, file, _RELEASE)
            _call(file, _SAVE, str(path), 1)
