"""The public results of `sn` and `miner`. Each adds tables and plots to the numbers from `analysis/life/`."""

from dataclasses import dataclass
from typing import Any

from analysis.life import miner, sn
from analysis.report.data import miner_data, sn_data
from analysis.report.miner import miner_tables
from analysis.report.result import Result, Table, flat
from analysis.report.sn import sn_tables
from analysis.report.text_table import Figures, TextTable

_SERIES_IN_A_HEADLINE = 4


@dataclass(frozen=True, repr=False)
class SnResult(sn.SnResult, Result):
    """The result of `sn`. Each of its `series` has a `name`, its `levels` and its `fit`.

    The fit is the line log10 N = intercept + slope · log10 S, with N in cycles and S in `unit`. It is None if the
    series gives no line.

    >>> from analysis import sn
    >>> result = sn({"mix": ["A", "A"], "stress (kPa)": [100, 1000], "cycles": [1e6, 100]})
    >>> round(result.series_by_name["A"].fit.life(200))
    62500
    >>> list(result.tables())
    ['lines', 'levels', 'sequences']
    """

    __repr__ = Result.__repr__

    @property
    def series_by_name(self) -> dict[str, sn.Series]:
        """The `series` by their names, such as `limestone, 20 °C`. A single series without a mix is called `all`."""
        return {series.name: series for series in self.series}

    def json_data(self) -> dict[str, Any]:
        return sn_data(self)

    def headline(self) -> str:
        parts = []
        for series in self.series[:_SERIES_IN_A_HEADLINE]:
            line = f"slope {series.fit.slope:.3g}" if series.fit else "no line"
            parts.append(f"{series.name}, {line}")
        if len(self.series) > _SERIES_IN_A_HEADLINE:
            parts.append(f"and {len(self.series) - _SERIES_IN_A_HEADLINE} more")
        return "; ".join(parts)

    def text_tables(self) -> list[TextTable]:
        return list(sn_tables(self))

    def figures(self) -> Figures:
        from analysis.report.sections import sn_section

        figures = sn_section(self).figures
        if self.limit_model and "snp-curves" in figures:
            # With a fatigue limit, the curves are the main figure, so they come first.
            return {"snp-curves": figures["snp-curves"]} | figures
        return figures

    def tables(self) -> dict[str, Table]:
        lines = []
        levels = []
        sequences = []
        for series in self.to_dict()["series"]:
            name = {"series": series["name"]}
            if series["fit"]:
                lines.append(name | series["fit"])
            levels += [name | flat(row) for row in series["levels"]]
            sequences += [name | flat(row) for row in series["sequences"]]
        return {"lines": lines, "levels": levels, "sequences": sequences}


@dataclass(frozen=True, repr=False)
class MinerResult(miner.MinerResult, Result):
    """The result of `miner`: the cycle ratio, Σ n/N, and the predicted life in cycles.

    They are given for each of its `specimens`, and for each of its `sequences` of levels. Stresses are in `unit`.

    >>> from analysis import miner
    >>> simple = {"stress (psi)": [16, 32], "cycles": [8000, 500]}
    >>> blocks = {"stress 1 (psi)": [16], "cycles 1": [2000], "stress 2 (psi)": [32], "cycles 2": [400]}
    >>> sequence = miner(blocks, simple).sequences[0]
    >>> sequence.stresses, round(sequence.predicted_life)
    ((16.0, 32.0), 2286)
    """

    __repr__ = Result.__repr__

    def json_data(self) -> dict[str, Any]:
        return miner_data(self)

    def headline(self) -> str:
        ratio = "none failed" if self.mean_ratio is None else f"mean cycle ratio {self.mean_ratio:.3f}"
        return f"{len(self.specimens)} specimens, {ratio}"

    def text_tables(self) -> list[TextTable]:
        return list(miner_tables(self))

    def figures(self) -> Figures:
        from analysis.report.sections import miner_section

        return miner_section(self).figures
