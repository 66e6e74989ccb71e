"""This module parses SCPI, the text protocol of bench instruments.

A message is a line of commands that are separated by semicolons. A command has a header, such as VOLTage:HIGH, and may
have an argument and a block of binary data. Each keyword may be given in full, or as its capital letters alone.
"""

import re
from dataclasses import dataclass

_KEYWORDS = (
    "ABORt ADVance APPLy ARBitrary AUTO BORDer BURSt BUS CARRier CATalog CLEar DAC DATA DC ERRor EXTernal FILTer "
    "FORMat FREE FREQuency FUNCtion HIGH IMMediate INFinity LIMit LOAD LOW MARKer MODE NORMal OFF OFFSet ON ONCE "
    "OUTPut RANGe SEQuence SINusoid SOURce SRATe STATe STEP SWAPped SYNC SYSTem TIMer TRIGger VOLatile VOLTage"
)
# This matches the start of a block, or a separator. It also matches quoted text, so that what is inside is skipped.
_TOKEN = re.compile(rb'"[^"\n]*"|#[1-9]|[;\n]')

# Each of these errors is a code and a text.
UNDEFINED_HEADER = (-113, "Undefined header")
TRIGGER_IGNORED = (-211, "Trigger ignored")
SETTINGS_CONFLICT = (-221, "Settings conflict")
OUT_OF_RANGE = (-222, "Data out of range")
ILLEGAL_VALUE = (-224, "Illegal parameter value")
QUEUE_OVERFLOW = (-350, "Error queue overflow")
NAME_EXISTS = (786, "Specified arb waveform already exists")


def _short_forms() -> dict[str, str]:
    """Return the short form of each keyword, by both its spellings in capitals."""
    short_forms = {}
    for word in _KEYWORDS.split():
        short = re.sub("[a-z]", "", word)
        short_forms[word.upper()] = short
        short_forms[short] = short
    return short_forms


_SHORT_FORMS = _short_forms()


class ScpiError(Exception):
    """A command failed. The exception's text is the entry for the instrument's error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')
        self.code = code


@dataclass(frozen=True)
class Command:
    """This is one parsed command or query."""

    header: str
    """The header is in short form, without SOURce and without the channel's number. A query's ends in "?"."""
    argument: str
    block: bytes | None


def keyword(word: str) -> str:
    """Return the short form of a keyword, or "?" if it is unknown."""
    return _SHORT_FORMS.get(word.strip().upper(), "?")


def take_message(buffer: bytearray) -> list[Command] | None:
    """Remove the first message from `buffer`, and return its commands. Return None if it is not yet complete.

    A block is read by its stated length, because its data may contain line feeds.
    """
    received = bytes(buffer)
    commands: list[Command] = []
    path: list[str] = []
    text = ""
    block = None
    text_start = 0
    position = 0
    while True:
        token = _TOKEN.search(received, position)
        if token is None:
            return None
        position = token.end()
        if token[0].startswith(b"#"):
            # A block is "#", the count of digits, the length in that many digits, and the data.
            digit_count = int(token[0][1:])
            digits = received[position : position + digit_count]
            length = int(digits) if digits.isdigit() else 0
            data_start = position + len(digits)
            data_end = data_start + length
            if data_end >= len(received):
                return None
            text = received[text_start : token.start()].decode("latin-1")
            block = received[data_start:data_end]
            position = data_end
            text_start = data_end
        elif token[0] in (b";", b"\n"):
            text += received[text_start : token.start()].decode("latin-1")
            if text.strip():
                command, path = _parse_command(text.strip(), block, path)
                commands.append(command)
            text = ""
            block = None
            text_start = position
            if token[0] == b"\n":
                del buffer[:position]
                return commands


def _parse_command(text: str, block: bytes | None, path: list[str]) -> tuple[Command, list[str]]:
    """Return the command, and the path for the next command of the same message.

    The path is the previous header without its last keyword. A header that begins with neither ":" nor "*" continues
    from it, so "VOLT:HIGH 1;LOW 0" also sets VOLT:LOW.
    """
    header, _, argument = text.partition(" ")
    if header.startswith("*"):
        return Command(header.upper(), argument.strip(), block), path
    words = [keyword(re.sub(r"1$", "", word)) for word in header.strip(":?").split(":")]  # The 1 names the channel.
    if not header.startswith(":"):
        words = path + words
    name = ":".join(words[1:] if words[0] == "SOUR" else words)
    if header.endswith("?"):
        name += "?"
    return Command(name, argument.strip(), block), words[:-1]
