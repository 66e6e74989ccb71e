"""Standard output and error that lose no letter, and whose reader may leave."""

import codecs
import errno
import io
import os
import sys
import unicodedata

_ON_WINDOWS = sys.platform == "win32"
_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "─": "-", "×": "x", "±": "+/-", "°": "deg", "µ": "u"}


def _spelt(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    match unicodedata.name(letter, "").split():
        case ["GREEK", case, "LETTER", name]:
            return name.capitalize() if case == "CAPITAL" else name.lower()
    plain = unicodedata.normalize("NFKC", letter).replace("−", "-")
    return plain.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def prepare() -> None:
    """Windows gives a file or a pipe its old code page, which has no Σ or ε. They get UTF-8, unless one was chosen."""
    codecs.register_error("spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            unchosen = _ON_WINDOWS and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if unchosen else stream.encoding, errors="spell-out")


def reader_has_left(error: OSError) -> bool:
    """As `more` does. Windows says so with EINVAL; other systems' EPIPE never comes this far."""
    if not _ON_WINDOWS or error.errno != errno.EINVAL or error.filename:
        return False
    try:
        print(flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain on its way out
        return True
    return False
