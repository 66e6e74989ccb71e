"""What a person can say to settle an ambiguous table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.errors import InputError, excerpt, suggestion
from analysis.life.conditions import POOLABLE
from analysis.life.lives import LEVEL_TOLERANCE, Lives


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
    runout_at: float | None = None
    """Lives of at least so many cycles are run-outs."""
    level_tolerance: float = LEVEL_TOLERANCE
    """Stresses within ± this share of their middle are one level."""
    pool: Sequence[str] = ()
    """What is not to part the series: `mix`, `temperature`, `frequency`, `stress_ratio` or `stress_min`."""
    spell: Callable[[str, str], str] = field(default=as_flag, repr=False)
    """How a message should advise an option and its value, to whoever gave these."""

    def __post_init__(self) -> None:
        if isinstance(self.columns, str | Mapping):
            raise InputError(f"columns must be a list, such as ['stress=S1:psi'], not {self.columns!r}.")
        for name in (name for name in self.pool if name not in POOLABLE):
            raise InputError(f"{excerpt(str(name))} cannot be pooled. {suggestion(str(name), POOLABLE)}")
        if not 0 <= self.level_tolerance <= 0.25:
            raise InputError("the tolerance of a level must lie between 0 and 25 %.")

    def applied_to(self, lives: Lives) -> Lives:
        limit = self.runout_at or float("inf")
        specimens = tuple(
            replace(life, outcome="runout") if life.outcome == "failed" and life.cycles >= limit else life
            for life in lives.specimens
        )
        return replace(lives, specimens=specimens, tolerance=self.level_tolerance, pooled=tuple(self.pool))
