"""What a person can say to settle an ambiguous table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.errors import InputError, excerpt, suggestion
from analysis.life.conditions import POOLABLE
from analysis.life.lives import LEVEL_TOLERANCE, Lives
from analysis.units import parse_quantity


def as_flag(option: str, value: str = "") -> str:
    return f'--{option} "{value}"' if set(value) & set(" ()#") else f"--{option} {value}".rstrip()


_SHEET = dict.fromkeys(("height", "diameter", "strip_width", "gauge_length"), ("length", 1, 500)) | {
    **dict.fromkeys(("strength", "modulus"), ("stress", 0.001, 1e6)),
    "temperature": ("temperature", -100, 300),
}


def check_sheet(key: str, text: str) -> None:
    if key not in (known := [*_SHEET, "id", "mix", "conditioning", "operator", "notes"]):
        raise InputError(f"a specimen's sheet has no {excerpt(key)}. {suggestion(key, known)}")
    try:
        if key in _SHEET and not _SHEET[key][1] <= parse_quantity(text, _SHEET[key][0]).value <= _SHEET[key][2]:
            raise ValueError(f"{text} is not possible.")
        if key == "conditioning" and text not in ("dry", "wet"):
            raise ValueError("it is dry or wet.")
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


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
    specimen: Mapping[str, str] = field(default_factory=dict)
    """Keys of the specimen sheet, such as `height`, with their units. They override the file's own."""
    spell: Callable[[str, str], str] = field(default=as_flag, repr=False)
    """How a message should advise an option and its value, to whoever gave these."""

    def __post_init__(self) -> None:
        if isinstance(self.columns, str | Mapping):
            raise InputError(f"columns must be a list, such as ['stress=S1:psi'], not {self.columns!r}.")
        for name in (name for name in self.pool if name not in POOLABLE):
            raise InputError(f"{excerpt(str(name))} cannot be pooled. {suggestion(str(name), POOLABLE)}")
        if not (isinstance(self.specimen, Mapping) and all(isinstance(one, str) for one in self.specimen.values())):
            raise InputError(f"specimen must map keys to text, as in {{'height': '62 mm'}}, not {self.specimen!r}.")
        for key, text in self.specimen.items():
            check_sheet(key, text)
        if not 0 <= self.level_tolerance <= 0.25:
            raise InputError("the tolerance of a level must lie between 0 and 25 %.")

    def of_the_mix(self) -> dict[str, float]:
        """The `strength` and the `modulus` of the sheet, in MPa."""
        return {
            key: parse_quantity(self.specimen[key], "stress").value
            for key in ("strength", "modulus")
            if key in self.specimen
        }

    def applied_to(self, lives: Lives) -> Lives:
        limit = self.runout_at or float("inf")
        specimens = tuple(
            replace(life, outcome="runout") if life.outcome == "failed" and life.cycles >= limit else life
            for life in lives.specimens
        )
        return replace(lives, specimens=specimens, tolerance=self.level_tolerance, pooled=tuple(self.pool))
