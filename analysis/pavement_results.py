"""The public results of pavement calculations. Each adds tables and plots to the numbers from `analysis/pavement/`."""

from dataclasses import dataclass
from typing import Any

from analysis.pavement import strength, thickness
from analysis.report.data import plain
from analysis.report.pavement_strength import strength_data, strength_section
from analysis.report.pavement_thickness import thickness_section
from analysis.report.result import Result, Table, flat
from analysis.report.text_table import Figures, Section, TextTable


@dataclass(frozen=True, repr=False)
class ThicknessResult(thickness.ThicknessResult, Result):
    """The result of `pavement_thickness`: equivalent thicknesses in inches, and the reliability of the design."""

    __repr__ = Result.__repr__

    def json_data(self) -> dict[str, Any]:
        return dict(plain(self))

    def headline(self) -> str:
        return f"an equivalent thickness of {self.design_in:.2f} in, with a reliability of {self.reliability:.3f}"

    def section(self) -> Section:
        return thickness_section(self)

    def text_tables(self) -> list[TextTable]:
        return list(self.section().text_tables)

    def figures(self) -> Figures:
        return self.section().figures

    def tables(self) -> dict[str, Table]:
        design = self.to_dict()
        del design["messages"]
        return {"design": [flat(design)]}


@dataclass(frozen=True, repr=False)
class PavementResult(strength.StrengthResult, Result):
    """The result of `rig.pavement_strength`: the probability that each layer fails, and that any layer does."""

    __repr__ = Result.__repr__

    def json_data(self) -> dict[str, Any]:
        return strength_data(self)

    def headline(self) -> str:
        return f"{len(self.layers)} layers, failure probability {self.failure_probability:.3g}"

    def section(self) -> Section:
        return strength_section(self)

    def text_tables(self) -> list[TextTable]:
        return list(self.section().text_tables)

    def figures(self) -> Figures:
        return self.section().figures
