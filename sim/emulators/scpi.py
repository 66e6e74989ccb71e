"""SCPI syntax: messages, definite-length blocks, and keywords in short or long form."""

import re
from dataclasses import dataclass

_SPELLINGS = (
    "ABORt ADVance APPLy ARBitrary AUTO BORDer BURSt BUS CARRier CATalog CLEar DAC DATA DC ERRor EXTernal FILTer "
    "FORMat FREE FREQuency FUNCtion HIGH IMMediate INFinity LIMit LOAD LOW MARKer MODE NORMal OFF OFFSet ON "
    "ONCE OUTPut "
    "RANGe SEQuence SINusoid SOURce SRATe STATe STEP SWAPped SYNC SYSTem TIMer TRIGger VOLatile VOLTage"
)
_SHORT = {
    form.upper(): short
    for word in _SPELLINGS.split()
    for short in [re.sub("[a-z]", "", word)]
    for form in (word, short)
}
_LANDMARK = re.compile(rb'"[^"\n]*"|#[1-9]|[;\n]')


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')
        self.code = code


@dataclass(frozen=True)
class Command:
    header: str
    """In short form, without SOURce and the channel's number."""
    argument: str
    block: bytes | None


def keyword(word: str) -> str:
    return _SHORT.get(word.strip().upper(), "?")


def take_message(buffer: bytearray) -> list[Command] | None:
    """Remove the first whole message from `buffer`. A block is read by its length, since it may hold line feeds."""
    commands, path = list[Command](), list[str]()
    start, position, text, block = 0, 0, "", None
    received = bytes(buffer)
    while found := _LANDMARK.search(received, position):
        position = found.end()
        if found[0].startswith(b"#"):
            digits = bytes(buffer[position : position + int(found[0][1:])])
            end = position + len(digits) + (int(digits) if digits.isdigit() else 0)
            if end >= len(buffer):
                return None
            text, block = buffer[start : found.start()].decode("latin-1"), bytes(buffer[position + len(digits) : end])
            start = position = end
        elif found[0] in (b";", b"\n"):
            text += buffer[start : found.start()].decode("latin-1")
            if text.strip():
                command, path = _command(text.strip(), block, path)
                commands.append(command)
            text, block, start = "", None, position
            if found[0] == b"\n":
                del buffer[:position]
                return commands
    return None


def _command(text: str, block: bytes | None, path: list[str]) -> tuple[Command, list[str]]:
    header, _, argument = text.partition(" ")
    if header.startswith("*"):
        return Command(header.upper(), argument.strip(), block), path
    words = [keyword(re.sub(r"1$", "", word)) for word in header.strip(":?").split(":")]
    words = words if header.startswith(":") else path + words
    name = ":".join(words[1:] if words[0] == "SOUR" else words) + ("?" if header.endswith("?") else "")
    return Command(name, argument.strip(), block), words[:-1]
