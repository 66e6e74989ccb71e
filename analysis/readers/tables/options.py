"""What a person can say to settle an ambiguous table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableOptions:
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
