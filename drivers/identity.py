"""A device gives its identity when it is opened. The identity also shows whether the device is an emulator."""

from typing import Self

EMULATED_SERIAL = "EMULATED"
"""Our emulators give this in place of a serial number."""


class Identity(str):
    """This is the text that `open` returns for the log. It also records whether an emulator answered."""

    emulated: bool

    def __new__(cls, text: str, emulated: bool = False) -> Self:
        identity = super().__new__(cls, text)
        identity.emulated = emulated
        return identity


def is_emulated(identity: str) -> bool:
    """Return whether the device that gave this identity is an emulator, so that its run counts as simulated.

    A driver may return a plain string. That is taken to quote the instrument's serial number.
    """
    if isinstance(identity, Identity):
        return identity.emulated
    return EMULATED_SERIAL in identity
