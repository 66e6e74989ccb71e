"""Makes standard output and standard error safe for any encoding, and for a pipe that is closed early."""

import codecs
import errno
import io
import os
import sys
import unicodedata

_ON_WINDOWS = sys.platform == "win32"
_ASCII_SPELLINGS = {
    "−": "-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "─": "-",
    "×": "x",
    "±": "+/-",
    "°": "deg",
    "µ": "u",
}


def _spell_in_ascii(character: str) -> str:
    """Return ASCII text for one character, such as `>=` for ≥ or `Sigma` for Σ."""
    if character in _ASCII_SPELLINGS:
        return _ASCII_SPELLINGS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", letter_case, "LETTER", name]:
            return name.capitalize() if letter_case == "CAPITAL" else name.lower()
    normalized = unicodedata.normalize("NFKC", character)  # This turns superscripts into ordinary digits and signs.
    return normalized.replace("−", "-").encode("ascii", "backslashreplace").decode()


def _handle_encoding_error(failure: UnicodeError) -> tuple[str, int]:
    """Return the replacement for characters that cannot be encoded, and the position at which encoding continues."""
    assert isinstance(failure, UnicodeEncodeError)
    characters = failure.object[failure.start : failure.end]
    return "".join(map(_spell_in_ascii, characters)), failure.end


def prepare() -> None:
    """Set up standard output and standard error so that no character is lost.

    Windows writes to a file or a pipe in its legacy code page, which has no Σ or ε. So UTF-8 is used there, unless
    the user has set PYTHONIOENCODING. A character that the encoding lacks is spelled in ASCII.
    """
    codecs.register_error("spell-out", _handle_encoding_error)
    use_utf8 = _ON_WINDOWS and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if use_utf8 else stream.encoding, errors="spell-out")


def discard_output_if_pipe_is_closed(failure: OSError) -> bool:
    """Return whether the error means that the program which reads our output, such as `more`, has quit.

    If it has, all further output is discarded. Otherwise Python would report the same error again when it exits.
    This is needed only on Windows, which reports EINVAL. Other systems report EPIPE, which Typer handles itself.
    """
    if not _ON_WINDOWS or failure.errno != errno.EINVAL or failure.filename:
        return False
    try:
        print(flush=True)
    except OSError:
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
        return True
    return False
