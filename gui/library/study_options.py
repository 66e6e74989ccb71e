"""The Study page's advanced options, as controls."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.errors import InputError
from analysis.life.conditions import POOLABLE
from analysis.readers.tables.lives import ROLES
from analysis.readers.tables.options import TableOptions
from analysis.readers.yaml.fields import read_number
from analysis.study import StudyOptions
from analysis.units import parse_quantity, usual_symbols
from gui.parts.basics import STRETCH, column, label
from gui.parts.fields import Choice, Entry, Field, NumberField, QuantityField
from gui.parts.forms import Form, Rows

DECIMALS = {"": "as the file shows", "point": "point", "comma": "comma"}
ENCODINGS = {"": "as the file shows", "utf-8": "UTF-8", "cp1252": "Western European", "cp1250": "Central European"} | {
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
}
_POOLED = {
    "method": "methods",
    "mix": "mixes",
    "stress_min": "minimum stresses",
    "temperature": "temperatures",
    "frequency": "frequencies",
}
_UNITS = [
    "",
    *(symbol for kind in ("stress", "force", "strain") for symbol in usual_symbols(kind)[:3]),
    "ratio",
    "thousands",
]


class Advanced(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._headers: Sequence[str] = ()
        self.form = Form(
            {
                "distribution": ("Life is", Choice(("lognormal", "weibull"))),
                "runout_at": ("Run-outs from", NumberField("optional", "cycles")),
                "tolerance": (
                    "One level within",
                    QuantityField("percentage", f"± {100 * TableOptions.level_tolerance:g}"),
                ),
                "sheet": ("Worksheet", Choice({"": "the one with lives"})),
                "decimal": ("Decimal mark", Choice(DECIMALS)),
                "encoding": ("Encoding", Choice(ENCODINGS)),
            }
        )
        self.pool = {name: QCheckBox(f"Pool different {_POOLED.get(name, 'stress ratios')}") for name in POOLABLE}
        self.probabilities = Rows("Share failed", lambda: [QuantityField("percentage")], "10, 50 and 90 % unless given")
        self.limits = Rows("Fatigue limit", lambda: [NumberField("at a minimum of"), NumberField("the limit")])
        self.spectrum = Rows("Level of a spectrum", lambda: [NumberField("stress"), NumberField("its share")])
        self.columns = Rows("Column", self._column, "role, header and unit")
        self.outcomes = Rows("Outcome words", lambda: [Field("the word"), Choice(("runout", "failed", "invalid"))])
        lists = (self.probabilities, self.limits, self.spectrum, self.columns, self.outcomes)
        unit = label("Stresses here are in the study's own unit.", "faint", wrap=True)
        self.setLayout(column(self.form, *self.pool.values(), *lists, unit, STRETCH, spacing=3))
        for signal in (
            self.form.changed,
            *(box.toggled for box in self.pool.values()),
            *(one.changed for one in lists),
        ):
            signal.connect(self.changed)

    def _column(self) -> list[Entry]:
        return [Choice([role.name for role in ROLES][::-1], 5), Choice(self._header_choices(), 5), Choice(_UNITS, 3)]

    def _header_choices(self) -> dict[str, str]:
        return {"": ""} | {header: header for header in self._headers} | {"-": "no column"}

    def offer(self, headers: Sequence[str], sheets: Sequence[str]) -> None:
        """Those of the study's tables."""
        if headers != self._headers:
            self._headers = headers
            for _, header, _ in self.columns.lines.values():
                header.offer(self._header_choices())  # type: ignore[attr-defined]
        self.form["sheet"].offer({"": "the one with lives"} | {name: name for name in sheets})

    def read(self) -> tuple[StudyOptions, TableOptions]:
        lists = [one.read() for one in (self.probabilities, self.limits, self.spectrum, self.columns, self.outcomes)]
        if (texts := self.form.texts()) is None or None in lists:
            raise InputError("correct what is marked under Advanced.")
        shares, limits, spectrum, columns, outcomes = (rows or [] for rows in lists)
        try:
            pairs = [
                {read_number(key or "0"): read_number(value) for key, value in rows if value}
                for rows in (limits, spectrum)
            ]
            runout = read_number(texts["runout_at"]) if texts["runout_at"] else None
        except ValueError as error:
            raise InputError(f"under Advanced, {error}") from None
        probabilities = [parse_quantity(text, "percentage").value for (text,) in shares] or StudyOptions.probabilities
        table = TableOptions(
            tuple(f"{role}={header}{f':{unit}' * bool(unit)}" for role, header, unit in columns if header),
            **{key: texts[key] or None for key in ("decimal", "encoding", "sheet")},  # type: ignore[arg-type]
            outcomes={word: outcome for word, outcome in outcomes if word},
            shared=True,
            runout_at=runout,
            level_tolerance=parse_quantity(texts["tolerance"], "percentage").value
            if texts["tolerance"]
            else TableOptions.level_tolerance,
            pool=[name for name, box in self.pool.items() if box.isChecked()],
        )
        return StudyOptions(texts["distribution"], probabilities, *pairs), table  # type: ignore[arg-type]
