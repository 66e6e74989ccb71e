"""A shortcut on the desktop that opens the window, with the Python that is running now."""

import re
import sys
from pathlib import Path

from platformdirs import user_desktop_path, user_documents_path

from analysis.errors import InputError

_NAME, _PURPOSE = "fatigue-rig", "Set up, run and review fatigue tests"
_ARGUMENTS = "-P -m gui.app"  # -P keeps the working folder, and any analysis.py in it, off the path


def make_shortcut() -> Path:
    """One that is already there is written anew."""
    if sys.platform not in ("win32", "linux"):
        raise InputError("a shortcut can be made only on Windows and Linux. Start the window with fatigue-rig-gui.")
    desktop = user_desktop_path()
    if sys.platform == "win32":
        desktop = _windows_desktop() or desktop
    if not desktop.is_dir():
        raise InputError("there is no such folder, so this user seems to have no desktop.", desktop)
    start_in = user_documents_path() if user_documents_path().is_dir() else Path.home()
    path = desktop / f"{_NAME}.{'lnk' if sys.platform == 'win32' else 'desktop'}"
    try:
        if sys.platform == "win32":
            _write_link(path, start_in)
        else:
            _write_entry(path, start_in)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}.", path) from None
    return path


def _write_entry(path: Path, start_in: Path) -> None:
    # The Desktop Entry Specification escapes an argument, and then the whole value again.
    program = re.sub(r'["`$\\]', r"\\\g<0>", sys.executable).replace("%", "%%")
    keys = {
        "Type": "Application",
        "Name": _NAME,
        "Comment": _PURPOSE,
        "Exec": f'"{program}" {_ARGUMENTS}',
        "Path": str(start_in),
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

    _SHELL_LINK, _I_SHELL_LINK, _I_PERSIST_FILE = (
        uuid.UUID(f"{start}-0000-0000-C000-000000000046").bytes_le for start in ("00021401", "000214F9", "0000010B")
    )
    # Places in the tables of methods of IUnknown, IShellLinkW and IPersistFile.
    _QUERY, _RELEASE, _SET_DESCRIPTION, _SET_FOLDER, _SET_ARGUMENTS, _SET_PATH, _SAVE = 0, 2, 7, 9, 11, 20, 6
    _IN_PROCESS, _DESKTOP_FOLDER = 1, 0x10

    def _windows_desktop() -> Path | None:
        """OneDrive and domains move it out of the user's profile."""
        found = ctypes.create_unicode_buffer(1024)
        failed = ctypes.windll.shell32.SHGetFolderPathW(None, _DESKTOP_FOLDER, None, 0, found)
        return None if failed else Path(found.value)

    def _call(interface: ctypes.c_void_p, method: int, *arguments: Any) -> None:
        """Raises OSError if it fails."""
        ctypes.WINFUNCTYPE(ctypes.HRESULT, *[ctypes.c_void_p] * len(arguments))(method, "")(interface, *arguments)

    def _write_link(path: Path, start_in: Path) -> None:
        windowed = Path(sys.executable).with_name("pythonw.exe")
        link, file = ctypes.c_void_p(), ctypes.c_void_p()
        with contextlib.ExitStack() as held:
            if ctypes.windll.ole32.CoInitialize(None) >= 0:  # else this thread has COM already, in another mode
                held.callback(ctypes.windll.ole32.CoUninitialize)
            ctypes.oledll.ole32.CoCreateInstance(_SHELL_LINK, None, _IN_PROCESS, _I_SHELL_LINK, ctypes.byref(link))
            held.callback(_call, link, _RELEASE)
            _call(link, _SET_PATH, str(windowed) if windowed.exists() else sys.executable)
            _call(link, _SET_ARGUMENTS, _ARGUMENTS)
            _call(link, _SET_FOLDER, str(start_in))
            _call(link, _SET_DESCRIPTION, _PURPOSE)
            _call(link, _QUERY, _I_PERSIST_FILE, ctypes.byref(file))
            held.callback(_call, file, _RELEASE)
            _call(file, _SAVE, str(path), 1)
