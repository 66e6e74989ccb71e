"""The options with which a user says how a table is to be read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.errors import InputError, suggestion
from analysis.life.conditions import POOLABLE
from analysis.life.lives import LEVEL_TOLERANCE, Lives
from analysis.messages import Severity, as_message, error, text_of
from analysis.remedies import Remedy, TableSetting
from analysis.units import parse_quantity

_MAX_LEVEL_TOLERANCE = 0.25

# The quantities among the specimen data: the kind of unit, and the lowest and highest value in mm, MPa or °C.
_SPECIMEN_QUANTITIES = {
    "height": ("length", 1, 500),
    "diameter": ("length", 1, 500),
    "strip_width": ("length", 1, 500),
    "gauge_length": ("length", 1, 500),
    "strength": ("stress", 0.001, 1e6),
    "modulus": ("stress", 0.001, 1e6),
    "temperature": ("temperature", -100, 300),
}
_SPECIMEN_KEYS = [*_SPECIMEN_QUANTITIES, "id", "mix", "conditioning", "stress_formula", "operator", "notes"]


def check_specimen_value(key: str, text: str) -> None:
    """Raise an `InputError` unless `key` is an item of specimen data, and `text` is a possible value for it."""
    if key not in _SPECIMEN_KEYS:
        template = "the specimen data have no key {key!q}. {hint}"
        raise InputError(error("specimen.unknown-key", template, key=key, hint=suggestion(key, _SPECIMEN_KEYS)))
    try:
        if key in _SPECIMEN_QUANTITIES:
            kind, lowest, highest = _SPECIMEN_QUANTITIES[key]
            if not lowest <= parse_quantity(text, kind).value <= highest:
                raise ValueError(error("specimen.impossible", "{text} is not possible.", text=text))
        if key == "conditioning" and text not in ("dry", "wet"):
            raise ValueError(error("specimen.unknown-conditioning", "it is dry or wet."))
        if key == "stress_formula" and text not in ("strip", "line"):
            raise ValueError(error("specimen.unknown-formula", "it is strip or line."))
    except ValueError as failure:
        raise InputError(as_message(text_of(failure), Severity.ERROR).at(key)) from None


@dataclass(frozen=True)
class TableOptions:
    """Says how to read a table, where the table itself is ambiguous or incomplete.

    >>> from analysis import read_lives
    >>> read_lives({"S1": [16, 32], "cycles": [8100, 570]}, TableOptions(columns=["stress=S1:psi"]))
    <Lives: 2 specimens, in psi>
    """

    columns: Sequence[str] = ()
    """What the columns hold. Each item is `ROLE=HEADER` or `ROLE=HEADER:UNIT`.

    In place of a header, `#3` is the third column, and `-` says that no column has the role.
    """
    decimal: str | None = None
    """The decimal mark: `point` or `comma`."""
    encoding: str | None = None
    """The encoding of a text file, such as `cp1250`."""
    sheet: str | None = None
    """The name of the worksheet to read."""
    outcomes: Mapping[str, str] = field(default_factory=dict)
    """The table's own words for outcomes, each with its meaning: `failed`, `runout` or `invalid`."""
    curve: int | None = None
    """The number of the curve to read, from 1, if the file has several curves side by side."""
    shared: bool = False
    """Whether the options serve several tables. A named column or worksheet that a table lacks is then no error."""
    tare: str | None = None
    """What a record's load cell reads without any load, such as `-0.12 kN`. With `first`, it is the first reading."""
    runout_at: float | None = None
    """Lives of at least this many cycles are run-outs."""
    level_tolerance: float = LEVEL_TOLERANCE
    """Stresses that lie within ± this fraction of their middle count as one stress level."""
    pool: Sequence[str] = ()
    """What does not divide series: `mix`, `method`, `temperature`, `frequency`, `stress_ratio` or `stress_min`."""
    specimen: Mapping[str, str] = field(default_factory=dict)
    """Specimen data with their units, such as `{"height": "62 mm"}`. They override what the file states."""
    spell: Callable[[str, str], str] | None = field(default=None, repr=False)
    """A function that turns an option's name and value into the text with which messages advise that option.

    Without it, the advice is worded for Python, the command line or the GUI, wherever the message is shown.
    """

    def __post_init__(self) -> None:
        if isinstance(self.columns, str | Mapping):
            template = "columns must be a list, such as ['stress=S1:psi'], not {given!r}."
            raise InputError(error("options.columns-not-a-list", template, given=self.columns))
        if isinstance(self.pool, str):
            template = "pool must be a list, such as [{given!r}], not {given!r}."
            raise InputError(error("options.pool-not-a-list", template, given=self.pool))
        for name in self.pool:
            if name not in POOLABLE:
                hint = suggestion(str(name), POOLABLE)
                template = "{name!q} cannot be pooled. {hint}"
                raise InputError(error("options.not-poolable", template, name=name, hint=hint))
        is_mapping = isinstance(self.specimen, Mapping)
        if not is_mapping or not all(isinstance(text, str) for text in self.specimen.values()):
            template = "specimen must map keys to text, as in {{'height': '62 mm'}}, not {given!r}."
            raise InputError(error("options.specimen-not-a-mapping", template, given=self.specimen))
        for key, text in self.specimen.items():
            check_specimen_value(key, text)
        if not 0 <= self.level_tolerance <= _MAX_LEVEL_TOLERANCE:
            template = "the tolerance of a level must lie between 0 and 25 %."
            raise InputError(error("options.tolerance-out-of-range", template))

    def advice(self, setting: TableSetting) -> Remedy | str:
        """Return the value to put into a message that advises this setting."""
        return self.spell(*setting.as_option()) if self.spell else setting

    def of_the_mix(self) -> dict[str, float]:
        """Return the mix's `strength` and `modulus` in MPa, as far as the specimen data state them."""
        values = {}
        for key in ("strength", "modulus"):
            if key in self.specimen:
                values[key] = parse_quantity(self.specimen[key], "stress").value
        return values

    def of_the_cells(self) -> tuple[str, ...]:
        """Return the `columns` and the `outcomes` as texts. They can apply only while a table is being read."""
        return (*self.columns, *(f"{word}={outcome}" for word, outcome in self.outcomes.items()))

    def applied_to(self, lives: Lives) -> Lives:
        """Return the lives with `runout_at`, `level_tolerance` and `pool` applied.

        The default tolerance does not replace one that the lives already have.
        """
        tolerance = lives.tolerance if self.level_tolerance == LEVEL_TOLERANCE else self.level_tolerance
        runout_cycles = self.runout_at or float("inf")
        specimens = []
        for life in lives.specimens:
            if life.outcome == "failed" and life.cycles >= runout_cycles:
                life = replace(life, outcome="runout")
            specimens.append(life)
        lives = replace(lives, specimens=tuple(specimens), tolerance=tolerance, pooled=tuple(self.pool))
        return lives.with_repeat_warning()
