"""Several specimens of one mix and method: their statistics, or their fatigue lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from analysis.life.fit import Fit, NoFit, least_squares, maximum_likelihood
from analysis.life.levels import settings
from analysis.methods.findings import Facts, Findings, Values, label, shown
from analysis.report.data import plain
from analysis.report.presentable import Presentable
from analysis.report.sheet import Figures, Section, Sheet, titled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ONE_LEVEL = 0.03
_MOST_COLUMNS = 5


@dataclass(frozen=True)
class Member:
    name: str
    values: Values
    sheet: Mapping[str, str]
    ran_out_at: float | None = None
    failed_checks: int = 0


class Summary(NamedTuple):
    values: Values
    facts: Facts
    remarks: tuple[str, ...] = ()


def known(members: Sequence[Member], key: str) -> list[float]:
    return [value for member in members if (value := member.values.get(key)) is not None]


def statistics(members: Sequence[Member], keys: Sequence[str]) -> Summary:
    """The mean of each, and the scatter of the first."""
    main = known(members, keys[0])
    means: Values = {key: fmean(found) if (found := known(members, key)) else None for key in keys}
    mean, sd = means[keys[0]], stdev(main) if len(main) > 1 else None
    values = {keys[0]: mean, "sd": sd, "cov": sd / mean if mean and sd is not None else None} | means
    furthest = max(abs(value / mean - 1) for value in main) if mean and len(main) > 1 else None
    return Summary(values | {"specimens": len(main)}, {"specimens": len(main), "deviation": furthest})


def _points(members: Sequence[Member], key: str) -> np.ndarray:
    """Rows of that value, the cycles, and whether the specimen failed."""
    rows = [
        (one.values.get(key), one.values.get("fatigue_life") or one.ran_out_at, not one.ran_out_at) for one in members
    ]
    return np.array([row for row in rows if row[0] and row[1]], float).reshape(-1, 3)


@dataclass(frozen=True)
class Line:
    """log N on the log of a value. Without a `fit`, nothing of it is known."""

    fit: Fit | None = None
    coefficient: float | None = None
    exponent: float | None = None
    log_sd: float | None = None
    r_squared: float | None = None
    """Over the failures."""
    at_a_million: float | None = None


def line(members: Sequence[Member], key: str) -> Line:
    """Run-outs count as censored lives."""
    level, cycles, failed = _points(members, key).T
    broke = failed > 0
    try:
        fit = least_squares(level, cycles) if broke.all() else maximum_likelihood(level, cycles, broke)
    except NoFit:
        return Line()
    logs = np.log10(cycles[broke])
    if level_count(members) < 2 or not logs.var():
        return Line()
    r_squared = float(1 - np.mean((logs - fit.log_life(level[broke])) ** 2) / logs.var())
    million = 10 ** ((6 - fit.intercept) / fit.slope) if fit.slope < -0.5 else None
    return Line(fit, 10 ** min(fit.intercept, 99), fit.slope, fit.log_sd, r_squared, million)


def level_count(members: Sequence[Member]) -> int:
    broken = [member for member in members if member.values.get("fatigue_life")]
    return len(set(settings(known(broken, "stress_mpa") or known(broken, "initial_strain"), _ONE_LEVEL).values()))


@dataclass(frozen=True, repr=False)
class SetResult(Presentable):
    """A set of specimens by their method: `method.values` and `method.checks`, and each of its `members`."""

    method: Findings
    mix: str
    members: tuple[Member, ...]
    against: str | None
    """The value that its lives are drawn against."""
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        return self.method.method.title + f" of {self.mix}" * bool(self.mix)

    def to_dict(self) -> dict[str, Any]:
        specimens = [{"specimen": one.name, **one.values, "ran_out_at": one.ran_out_at} for one in self.members]
        own = {key: getattr(self, key) for key in ("mix", "simulated", "warnings")}
        data: dict[str, Any] = plain(own | {"method": self.method.to_dict(), "specimens": specimens})
        return data

    def headline(self) -> str:
        first = [f"{label(key)} {shown(key, value)}" for key, value in self.method.values.items() if value is not None]
        return f"{self.title}, by {self.method.name}: {'; '.join(first[:3]) or 'no result'}"

    def sheets(self) -> list[Sheet]:
        keys = list(
            dict.fromkeys(key for one in self.members for key, value in one.values.items() if value is not None)
        )
        rows = [
            (
                one.name + f", unbroken at {one.ran_out_at or 0:.0f}" * bool(one.ran_out_at),
                *(shown(key, one.values.get(key)) for key in keys[:_MOST_COLUMNS]),
                str(one.failed_checks),
            )
            for one in self.members
        ]
        headers = ("Specimen", *map(label, keys[:_MOST_COLUMNS]), "Failed checks")
        return [*self.method.sheets(), Sheet(titled("Specimens of the set", self.simulated), headers, rows)]

    def figures(self) -> Figures:
        fit = line(self.members, self.against).fit if self.against else None
        return {"fatigue-line": partial(self._line, self.against, fit)} if self.against and fit else {}

    def section(self) -> Section:
        return Section(self.title, self.sheets(), self.figures(), self.warnings)

    def _line(self, against: str, fit: Fit) -> "Figure":
        from analysis.report.plots.life import line_figure

        factor, unit = (1e6, "µε") if against == "initial_strain" else (1.0, "MPa")
        name, points = f"{label(against)} ({unit})", _points(self.members, against)
        return line_figure(f"{self.title}, by {self.method.name}", name, points, fit, factor, self.simulated)
