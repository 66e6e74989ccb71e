"""Opens a user's file with clear errors, and detects the encoding of a text file."""

import codecs
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error, note

GUESSED_CODE_PAGE = "cp1252"  # Western Windows. It is assumed for text that is not Unicode.

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES = 1 << 20


def unreadable(path: Path, failure: OSError) -> InputError:
    """Return the error that tells the user why a file could not be opened."""
    if path.is_dir():
        return InputError(error("file.is-a-folder", "is a folder, where a file is needed."), path)
    if isinstance(failure, FileNotFoundError):
        return InputError(error("file.not-found", "no such file."), path)
    return InputError(error("file.unreadable", "cannot be read: {reason}.", reason=failure.strerror or failure), path)


def _device_error(path: Path) -> InputError:
    return InputError(error("file.is-a-device", "is a device or a pipe, where a file is needed."), path)


def first_bytes(path: Path, count: int = 4096) -> bytes:
    try:
        if path.is_fifo():  # Opening a pipe would wait for a writer.
            raise _device_error(path)
        with path.open("rb") as file:
            return file.read(count)
    except OSError as failure:
        raise unreadable(path, failure) from None


def detect_encoding(path: Path) -> str:
    """Return a text file's encoding.

    A byte order mark decides. Without one, the file is tried as UTF-16 and as UTF-8, and else taken for Windows-1252.
    """
    head = first_bytes(path)
    if not path.is_file():
        raise _device_error(path)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    utf16 = _utf16_without_mark(head)
    if utf16:
        return utf16
    # Some loggers pad a text file with zero bytes at its end. Zero bytes anywhere else mean binary data.
    content = head.rstrip(b"\0")
    has_only_zeros = bool(head) and not content
    if b"\0" in content or has_only_zeros:
        raise InputError(error("file.not-text", "is not a text file."), path)
    return "utf-8" if _is_utf8(path) else GUESSED_CODE_PAGE


def _utf16_without_mark(head: bytes) -> str | None:
    """Recognise UTF-16 by its zero bytes: in Latin text, every second byte is zero, and almost none of the others."""
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 40:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""):
                unfinished_character, _ = decoder.getstate()
                if unfinished_character or not chunk.isascii():  # Checking for ASCII is quicker than decoding.
                    decoder.decode(chunk)
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def encoding_warnings(path: Path) -> list[str]:
    """Return a note if the file's encoding had to be guessed, and otherwise an empty list."""
    if detect_encoding(path) != GUESSED_CODE_PAGE:
        return []
    template = "{file} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8."
    return [note("file.encoding-guessed", template, file=path)]
