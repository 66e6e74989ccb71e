"""What a device says of itself when it is opened."""

from typing import Self

EMULATED_SERIAL = "EMULATED"
"""The serial number that our emulators give, in place of a real instrument's."""


class Identity(str):
    """The text that `open` returns for the log, together with whether a real instrument answered."""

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
