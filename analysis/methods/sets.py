"""The result of a *set*: several specimens of one mix, tested by one method under the same conditions.

A strength or a modulus is summed up by its mean and its scatter (`statistics`). Fatigue lives are summed up by their
line against stress or strain (`line`).

A *level* is the stress or the strain at which a specimen was tested.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from analysis.life.fit import Fit, NoFit, least_squares, maximum_likelihood
from analysis.life.levels import settings
from analysis.messages import joined
from analysis.method import CheckedQuantity, ResultQuantity
from analysis.methods.findings import Facts, Findings, Values
from analysis.report.data import plain
from analysis.report.result import Result, Table
from analysis.report.text_table import Figures, Section, TextTable, titled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Levels that differ by this share count as one, since the stress varies a little with a specimen's size.
_ONE_LEVEL = 0.03
_FLATTEST_SLOPE = -0.5  # a line that is flatter gives no meaningful level for a million cycles
_LARGEST_INTERCEPT = 99  # A line's intercept, in log life, is limited to this, so that its coefficient cannot overflow.
_MOST_COLUMNS = 5
_VALUES_IN_A_HEADLINE = 3

_SPECIMENS = ResultQuantity("specimens", "Specimens", "", 0)
_SPECIMENS_CHECK = CheckedQuantity("specimens", "Specimens")
INITIAL_STRAIN = ResultQuantity("initial_strain", "Initial strain", "µε", 3, scale=1e6)
SET_QUANTITIES = (
    _SPECIMENS,
    ResultQuantity("sd", "Standard deviation", "", 2),
    ResultQuantity("cov", "Coefficient of variation", "%", 2, scale=100),
)
"""The quantities that `statistics` adds to the means."""
SET_CHECKS = (_SPECIMENS_CHECK, CheckedQuantity("deviation", "Furthest specimen from the mean", "percentage"))
"""The checks whose facts `statistics` gives."""
LINE_QUANTITIES = (
    ResultQuantity("specimens", "Specimens with a life", "", 0),
    ResultQuantity("r_squared", "R²", "", 4),
    ResultQuantity("log_sd", "Standard deviation of log N", "", 3),
    ResultQuantity("strain_for_a_million", "Strain for a million cycles", "µε", 3, scale=1e6),
)
LINE_CHECKS = (
    CheckedQuantity("specimens", "Specimens with a life"),
    CheckedQuantity("levels", "Levels"),
    CheckedQuantity("r_squared", "R² of the line"),
)


@dataclass(frozen=True)
class Member:
    """One specimen of a set."""

    name: str
    values: Values
    specimen: Mapping[str, str]
    """Its specimen data, as typed."""
    ran_out_at: float | None = None
    """The cycles at which its test ended, if it was still unbroken."""
    failed_checks: int = 0


class Summary(NamedTuple):
    """What a method finds in a set. `Assessed`, in base.py, explains the fields."""

    values: Values
    facts: Facts
    remarks: tuple[str, ...] = ()
    formulas: tuple[str, ...] = ()


def known(members: Sequence[Member], key: str) -> list[float]:
    """Return the value with this key, of each specimen that has it."""
    values = (member.values.get(key) for member in members)
    return [value for value in values if value is not None]


def statistics(members: Sequence[Member], keys: Sequence[str]) -> Summary:
    """Return the mean of each of the values, and the scatter of the first."""
    means: Values = {}
    for key in keys:
        of_members = known(members, key)
        means[key] = fmean(of_members) if of_members else None
    main = known(members, keys[0])
    mean = means[keys[0]]
    values: Values = {keys[0]: mean, "sd": None, "cov": None, **means, "specimens": len(main)}
    facts: Facts = {"specimens": len(main), "deviation": None}
    if len(main) > 1:
        values["sd"] = stdev(main)
    if len(main) > 1 and mean:
        values["cov"] = stdev(main) / mean
        facts["deviation"] = max(abs(value / mean - 1) for value in main)
    formula = "A set's values are the means of its specimens. The standard deviation, with n − 1, is that of the first."
    return Summary(values, facts, formulas=(formula,))


def _points(members: Sequence[Member], key: str) -> np.ndarray:
    """Return a row for each specimen: its value with this key, its cycles, and whether it failed."""
    rows = []
    for member in members:
        level = member.values.get(key)
        cycles = member.values.get("fatigue_life") or member.ran_out_at
        if level and cycles:
            rows.append((level, cycles, not member.ran_out_at))
    return np.array(rows, float).reshape(-1, 3)


@dataclass(frozen=True)
class Line:
    """The fatigue line N = coefficient · level ** exponent. Without a `fit`, nothing of it is known."""

    fit: Fit | None = None
    coefficient: float | None = None
    exponent: float | None = None
    log_sd: float | None = None
    r_squared: float | None = None
    """This is taken over the failures."""
    at_a_million: float | None = None
    """The level at which the life is a million cycles."""


def line(members: Sequence[Member], key: str) -> Line:
    """Return the line of life against one value. Run-outs count as censored lives."""
    level, cycles, failed_flags = _points(members, key).T
    failed = failed_flags > 0
    try:
        fit = least_squares(level, cycles) if failed.all() else maximum_likelihood(level, cycles, failed)
    except NoFit:
        return Line()
    log_lives = np.log10(cycles[failed])
    if level_count(members) < 2 or log_lives.var() == 0:
        return Line()
    residuals = log_lives - fit.log_life(level[failed])
    at_a_million = None
    if fit.slope < _FLATTEST_SLOPE:
        # Solve log N = intercept + slope · log level, for log N = 6.
        at_a_million = 10 ** ((6 - fit.intercept) / fit.slope)
    return Line(
        fit=fit,
        coefficient=10 ** min(fit.intercept, _LARGEST_INTERCEPT),
        exponent=fit.slope,
        log_sd=fit.log_sd,
        r_squared=float(1 - np.mean(residuals**2) / log_lives.var()),
        at_a_million=at_a_million,
    )


def line_formula(members: Sequence[Member]) -> str:
    """Return the sentence that says how `line` fits these specimens."""
    if any(member.ran_out_at for member in members):
        return "Log N is fitted by maximum likelihood, with run-outs as censored lives."
    return "Log N is fitted by least squares."


def level_count(members: Sequence[Member]) -> int:
    """Return the number of levels of stress, or else of strain, at which specimens have failed."""
    broken = [member for member in members if member.values.get("fatigue_life")]
    levels = known(broken, "stress_mpa") or known(broken, "initial_strain")
    return len(set(settings(levels, _ONE_LEVEL).values()))


@dataclass(frozen=True, repr=False)
class SetResult(Result):
    """The result of a set of specimens by their method, in N, mm, s and MPa. `rig.summarize` gives one for each set.

    `method.values` and `method.checks` are those of the whole set. Each of its `members` has its own `values`.

    >>> import rig
    >>> lives = {"strain (µε)": [100, 200, 400], "cycles": [160000, 10000, 625]}
    >>> result = rig.summarize(lives, method="en-12697-24-e")[0]
    >>> result.method.values["specimens"], len(result.tables()["specimens"])
    (3, 3)
    """

    method: Findings
    mix: str
    members: tuple[Member, ...]
    against: str | None
    """The value that its lives are drawn against."""
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        title = self.method.method.title
        return f"{title} of {self.mix}" if self.mix else title

    def json_data(self) -> dict[str, Any]:
        specimens = [
            {"specimen": member.name, **member.values, "ran_out_at": member.ran_out_at} for member in self.members
        ]
        data = {
            "mix": self.mix,
            "simulated": self.simulated,
            "warnings": self.warnings,
            "method": self.method.to_dict(),
            "specimens": specimens,
        }
        return dict(plain(data))

    def tables(self) -> dict[str, Table]:
        """Return the `specimens`, and the method's `values` and `checks` for the set, each as a table."""
        return super().tables() | self.method.tables()

    def headline(self) -> str:
        keys = [key for key, value in self.method.values.items() if value is not None]
        texts = [f"{self.method.label_of(key)} {self.method.shown(key)}" for key in keys[:_VALUES_IN_A_HEADLINE]]
        return f"{self._full_title()}: {'; '.join(texts) or 'no result'}"

    def text_tables(self) -> list[TextTable]:
        """Return the set's tables. Their titles are the same for every mix, so a row or a caption names it."""
        if not self.mix:
            return self._unnamed_tables()
        text_tables = []
        for table in self._unnamed_tables():
            if table.headers:
                caption = joined(" ", filter(None, [f"Set: {self.mix}.", table.caption]))
                text_tables.append(replace(table, caption=caption))
            else:
                text_tables.append(replace(table, rows=[("Set", self.mix), *table.rows]))
        return text_tables

    def text_tables_with_names(self) -> list[TextTable]:
        """Return the set's tables with its name in the first row of each, since an export has no captions."""
        text_tables = []
        for table in self._unnamed_tables():
            row = ["Set", self._full_title()]
            while len(row) < len(table.headers):
                row.append("")
            text_tables.append(replace(table, rows=[row, *table.rows]))
        return text_tables

    def _full_title(self) -> str:
        return f"{self.title}, by {self.method.label}"

    def _unnamed_tables(self) -> list[TextTable]:
        keys = []
        for member in self.members:
            keys += [key for key, value in member.values.items() if value is not None and key not in keys]
        quantities = [self.method.method.quantity(key) for key in keys[:_MOST_COLUMNS]]
        rows = []
        for member in self.members:
            name = f"{member.name}, unbroken at {member.ran_out_at:.0f}" if member.ran_out_at else member.name
            cells = [quantity.shown(member.values.get(quantity.key)) for quantity in quantities]
            rows.append((name, *cells, str(member.failed_checks)))
        headers = ("Specimen", *(quantity.label for quantity in quantities), "Failed checks")
        return [*self.method.text_tables(), TextTable(titled("Specimens of the set", self.simulated), headers, rows)]

    def figures(self) -> Figures:
        if not self.against:
            return {}
        fit = line(self.members, self.against).fit
        if fit is None:
            return {}
        return {"fatigue-line": partial(self._line_figure, self.against, fit)}

    def section(self) -> Section:
        return Section(self._full_title(), self.text_tables(), self.figures(), self.warnings)

    def _line_figure(self, against: str, fit: Fit) -> "Figure":
        from analysis.report.plots.life import line_figure

        quantity = self.method.method.quantity(against)
        axis = f"{quantity.label} ({quantity.unit})"
        points = _points(self.members, against)
        return line_figure(self._full_title(), axis, points, fit, quantity.scale, self.simulated)
