"""The Advanced tab of the Study page. It has the options for the statistics, and for reading tables of lives.

The *role* of a column is what it contains, such as the stress or the cycles. To *pool* a condition, such as the
temperature, is to analyse tests together although they differ in it.
"""

from collections.abc import Sequence
from typing import cast

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.errors import InputError
from analysis.life.conditions import POOLABLE
from analysis.readers.tables.layout import NONE
from analysis.readers.tables.lives import ROLES
from analysis.readers.tables.options import TableOptions
from analysis.readers.yaml.fields import read_number
from analysis.study import StudyOptions
from analysis.units import parse_quantity, usual_symbols
from gui.parts.basics import STRETCH, column, label
from gui.parts.fields import Choice, Field, NumberField, QuantityField, TextField
from gui.parts.forms import Form, RowList

DECIMAL_MARKS = {"": "automatic", "point": "point", "comma": "comma"}
ENCODINGS = {
    "": "automatic",
    "utf-8": "UTF-8",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
}
_PLURAL_OF_CONDITION = {
    "method": "methods",
    "mix": "mixes",
    "stress_min": "minimum stresses",
    "stress_ratio": "stress ratios",
    "temperature": "temperatures",
    "frequency": "frequencies",
}
_UNITS_PER_KIND = 3  # Only the most usual units are offered.

Rows = list[list[str]]


def _column_units() -> list[str]:
    units = [""]
    for kind in ("stress", "force", "strain"):
        units += usual_symbols(kind)[:_UNITS_PER_KIND]
    return [*units, "ratio", "thousands"]


def _read_number(text: str) -> float:
    try:
        return read_number(text)
    except ValueError as error:
        raise InputError(f"on the Advanced tab, {error}") from None


def _number_pairs(rows: Rows) -> dict[float, float]:
    """Read rows of two numbers. A blank first number is 0, and a row without a second number is left out."""
    return {_read_number(first or "0"): _read_number(second) for first, second in rows if second}


def _column_options(rows: Rows) -> tuple[str, ...]:
    """Turn rows of a role, a header and a unit into the form that `TableOptions.columns` takes."""
    options = []
    for role, header, unit in rows:
        if header and unit:
            options.append(f"{role}={header}:{unit}")
        elif header:
            options.append(f"{role}={header}")
    return tuple(options)


class AdvancedOptions(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._headers: Sequence[str] = ()
        default_tolerance = f"± {100 * TableOptions.level_tolerance:g}"
        self.form = Form(
            {
                "distribution": ("Distribution", Choice(("lognormal", "weibull"))),
                "runout_at": ("Run-outs from", NumberField("optional", "cycles")),
                "tolerance": ("One level within", QuantityField("percentage", default_tolerance)),
                "worksheet": ("Worksheet", Choice({"": "automatic"})),
                "decimal_mark": ("Decimal mark", Choice(DECIMAL_MARKS)),
                "encoding": ("Encoding", Choice(ENCODINGS)),
            }
        )
        self.pool = {name: QCheckBox(f"Pool different {_PLURAL_OF_CONDITION[name]}") for name in POOLABLE}
        self.probabilities = RowList(
            "Failure probability", lambda: [QuantityField("percentage")], "default: 10, 50, 90 %"
        )
        self.fatigue_limits = RowList("Fatigue limit", lambda: [NumberField("minimum stress"), NumberField("limit")])
        self.spectrum = RowList("Level of a spectrum", lambda: [NumberField("stress"), NumberField("share of cycles")])
        self.columns = RowList("Column", self._make_column_fields, "role, header and unit")
        self.outcomes = RowList("Outcome words", lambda: [TextField("word"), Choice(("runout", "failed", "invalid"))])
        self._row_lists = (self.probabilities, self.fatigue_limits, self.spectrum, self.columns, self.outcomes)
        unit_note = label("Stresses here are in the unit of the study's results.", "faint", wrap=True)
        self.setLayout(column(self.form, *self.pool.values(), *self._row_lists, unit_note, STRETCH, spacing=3))
        self.form.changed.connect(self.changed)
        for checkbox in self.pool.values():
            checkbox.toggled.connect(self.changed)
        for row_list in self._row_lists:
            row_list.changed.connect(self.changed)

    def _make_column_fields(self) -> list[Field]:
        role = Choice([role.name for role in reversed(ROLES)], characters=5)
        header = Choice(self._header_choices(), characters=5)
        unit = Choice(_column_units(), characters=3)
        return [role, header, unit]

    def _header_choices(self) -> dict[str, str]:
        return {"": ""} | {header: header for header in self._headers} | {NONE: "no column"}

    def set_table_choices(self, headers: Sequence[str], worksheet_names: Sequence[str]) -> None:
        """Offer the column headers and the worksheets of the study's tables."""
        if headers != self._headers:
            self._headers = headers
            for _, header_field, _ in self.columns.rows.values():
                cast(Choice, header_field).set_choices(self._header_choices())
        self.form["worksheet"].set_choices({"": "automatic"} | {name: name for name in worksheet_names})

    def read(self) -> tuple[StudyOptions, TableOptions]:
        """Return the options. Raises InputError if a field cannot be read."""
        all_rows = [row_list.read() for row_list in self._row_lists]
        values = self.form.read_flat()
        if values is None or None in all_rows:
            raise InputError("correct the marked fields on the Advanced tab.")
        probabilities, fatigue_limits, spectrum, columns, outcomes = cast(list[Rows], all_rows)

        fractions = [parse_quantity(text, "percentage").value for (text,) in probabilities]
        study_options = StudyOptions(
            distribution="weibull" if values["distribution"] == "weibull" else "lognormal",
            probabilities=fractions or StudyOptions.probabilities,
            fatigue_limit=_number_pairs(fatigue_limits),
            spectrum=_number_pairs(spectrum),
        )

        level_tolerance = TableOptions.level_tolerance
        if values["tolerance"]:
            level_tolerance = parse_quantity(values["tolerance"], "percentage").value
        table_options = TableOptions(
            columns=_column_options(columns),
            decimal=values["decimal_mark"] or None,
            encoding=values["encoding"] or None,
            sheet=values["worksheet"] or None,
            outcomes={word: outcome for word, outcome in outcomes if word},
            shared=True,
            runout_at=_read_number(values["runout_at"]) if values["runout_at"] else None,
            level_tolerance=level_tolerance,
            pool=[name for name, checkbox in self.pool.items() if checkbox.isChecked()],
        )
        return study_options, table_options
