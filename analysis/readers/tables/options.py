"""What a person can say to settle an ambiguous table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from analysis.errors import InputError


def as_flag(option: str, value: str = "") -> str:
    return f'--{option} "{value}"' if set(value) & set(" ()#") else f"--{option} {value}".rstrip()


@dataclass(frozen=True)
class TableOptions:
    """Settles what a table leaves in doubt. `decimal` is `point` or `comma`.

    >>> from analysis import read_lives
    >>> read_lives({"S1": [16, 32], "cycles": [8100, 570]}, TableOptions(columns=["stress=S1:psi"]))
    <Lives: 2 specimens, in psi>
    """

    columns: Sequence[str] = ()
    """Each `ROLE=HEADER` or `ROLE=HEADER:UNIT`."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    outcomes: Mapping[str, str] = field(default_factory=dict)
    """Further words for `failed`, `runout` and `invalid`."""
    curve: int | None = None
    """Which of several that stand side by side, from 1."""
    shared: bool = False
    """These options serve several tables, so a column or a sheet that this one lacks is passed over."""
    tare: str | None = None
    """What a record's load reads without any load, such as `-0.12 kN`; or `first`, for its first reading."""
    spell: Callable[[str, str], str] = field(default=as_flag, repr=False)
    """How a message should advise an option and its value, to whoever gave these."""

    def __post_init__(self) -> None:
        if isinstance(self.columns, str | Mapping):
            raise InputError(f"columns must be a list, such as ['stress=S1:psi'], not {self.columns!r}.")
