"""What a person can say to settle an ambiguous table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.errors import InputError, suggestion
from analysis.life.conditions import POOLABLE
from analysis.life.lives import LEVEL_TOLERANCE, Lives
from analysis.messages import Severity, as_message, error, text_of
from analysis.remedies import Remedy, TableSetting
from analysis.units import parse_quantity

_SHEET = dict.fromkeys(("height", "diameter", "strip_width", "gauge_length"), ("length", 1, 500)) | {
    **dict.fromkeys(("strength", "modulus"), ("stress", 0.001, 1e6)),
    "temperature": ("temperature", -100, 300),
}


def check_specimen_value(key: str, text: str) -> None:
    if key not in (known := [*_SHEET, "id", "mix", "conditioning", "stress_formula", "operator", "notes"]):
        raise InputError(
            error(
                "specimen.unknown-key",
                "a specimen's sheet has no {key!q}. {hint}",
                key=key,
                hint=suggestion(key, known),
            )
        )
    try:
        if key in _SHEET and not _SHEET[key][1] <= parse_quantity(text, _SHEET[key][0]).value <= _SHEET[key][2]:
            raise ValueError(error("specimen.impossible", "{text} is not possible.", text=text))
        if key == "conditioning" and text not in ("dry", "wet"):
            raise ValueError(error("specimen.unknown-conditioning", "it is dry or wet."))
        if key == "stress_formula" and text not in ("strip", "line"):
            raise ValueError(error("specimen.unknown-formula", "it is strip or line."))
    except ValueError as failure:
        raise InputError(as_message(text_of(failure), Severity.ERROR).at(key)) from None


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
    spell: Callable[[str, str], str] | None = field(default=None, repr=False)
    """Words the advice of an option and its value. Without it, whoever shows a message words its advice."""

    def __post_init__(self) -> None:
        if isinstance(self.columns, str | Mapping):
            raise InputError(
                error(
                    "options.columns-not-a-list",
                    "columns must be a list, such as ['stress=S1:psi'], not {given!r}.",
                    given=self.columns,
                )
            )
        for name in (name for name in self.pool if name not in POOLABLE):
            raise InputError(
                error(
                    "options.not-poolable",
                    "{name!q} cannot be pooled. {hint}",
                    name=name,
                    hint=suggestion(str(name), POOLABLE),
                )
            )
        if not (isinstance(self.specimen, Mapping) and all(isinstance(one, str) for one in self.specimen.values())):
            raise InputError(
                error(
                    "options.specimen-not-a-mapping",
                    "specimen must map keys to text, as in {{'height': '62 mm'}}, not {given!r}.",
                    given=self.specimen,
                )
            )
        for key, text in self.specimen.items():
            check_specimen_value(key, text)
        if not 0 <= self.level_tolerance <= 0.25:
            raise InputError(
                error("options.tolerance-out-of-range", "the tolerance of a level must lie between 0 and 25 %.")
            )

    def advice(self, setting: TableSetting) -> Remedy | str:
        """Return what a message holds in order to advise this setting."""
        return self.spell(*setting.as_option()) if self.spell else setting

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
