"""The results of studies as people get them: with their tables, sheets and plots."""

from dataclasses import dataclass
from typing import Any

from analysis.life import miner, sn
from analysis.report.data import miner_data, sn_data
from analysis.report.miner import miner_tables
from analysis.report.result import Result, Table, flat
from analysis.report.sn import sn_tables
from analysis.report.text_table import Figures, TextTable


@dataclass(frozen=True, repr=False)
class SnResult(sn.SnResult, Result):
    """Each series' levels and line, log10 N = intercept + slope · log10 S, with S in `unit`."""

    __repr__ = Result.__repr__

    def json_data(self) -> dict[str, Any]:
        return sn_data(self)

    def headline(self) -> str:
        lines = [f"{one.name}, " + (f"slope {one.fit.slope:.3g}" if one.fit else "no line") for one in self.series[:4]]
        return "; ".join(lines) + (f"; and {len(self.series) - 4} more" if len(self.series) > 4 else "")

    def text_tables(self) -> list[TextTable]:
        return list(sn_tables(self))

    def figures(self) -> Figures:
        from analysis.report.sections import sn_section

        figures = sn_section(self).figures
        main = "snp-curves" if self.limit_model and "snp-curves" in figures else None
        return {main: figures[main]} | figures if main else figures

    def tables(self) -> dict[str, Table]:
        series = self.to_dict()["series"]
        return {
            "lines": [{"series": one["name"], **one["fit"]} for one in series if one["fit"]],
            **{
                name: [{"series": one["name"], **flat(row)} for one in series for row in one[name]]
                for name in ("levels", "sequences")
            },
        }


@dataclass(frozen=True, repr=False)
class MinerResult(miner.MinerResult, Result):
    """Each specimen's and each sequence's cycle ratio, Σ n/N, and predicted life in cycles."""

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
