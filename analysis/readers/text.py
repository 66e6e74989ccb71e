"""Finding out how a text file was saved."""

import codecs
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error, note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20
GUESSED_CODE_PAGE = "cp1252"


def unreadable(path: Path, failure: OSError) -> InputError:
    if path.is_dir():
        return InputError(error("file.is-a-folder", "is a folder, where a file is needed."), path)
    if isinstance(failure, FileNotFoundError):
        return InputError(error("file.not-found", "no such file."), path)
    return InputError(error("file.unreadable", "cannot be read: {reason}.", reason=failure.strerror or failure), path)


def first_bytes(path: Path, count: int = 4096) -> bytes:
    try:
        if path.is_fifo():  # opening it would wait for a writer
            raise InputError(error("file.is-a-device", "is a device or a pipe, where a file is needed."), path)
        with path.open("rb") as file:
            return file.read(count)
    except OSError as failure:
        raise unreadable(path, failure) from None


def detect_encoding(path: Path) -> str:
    """The encoding that the file marks, else UTF-8 if all of it decodes, else the Western Windows code page."""
    head = first_bytes(path)
    if not path.is_file():
        raise InputError(error("file.is-a-device", "is a device or a pipe, where a file is needed."), path)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if 0 in head.rstrip(b"\0") or (head and not any(head)):
        raise InputError(error("file.not-text", "is not a text file."), path)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                if not chunk.isascii() or decoder.getstate()[0]:
                    decoder.decode(chunk)
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return GUESSED_CODE_PAGE
    return "utf-8"


def encoding_warnings(path: Path) -> list[str]:
    if detect_encoding(path) != GUESSED_CODE_PAGE:
        return []
    template = "{file} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
    return [note("file.encoding-guessed", template, file=path)]
