"""One self-contained HTML file, which prints to PDF."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

import jinja2

from analysis.message_lists import serious
from analysis.report.formulas import FORMULAS
from analysis.report.metadata import STATEMENT, ReportMetadata
from analysis.report.plots.style import save_figure
from analysis.report.repeats import without_repeats
from analysis.report.text_table import Section
from analysis.report.wording import for_a_report
from analysis.version import software_version


@dataclass(frozen=True)
class Report:
    title: str
    sources: str
    simulated: bool
    sections: Sequence[Section]
    conclusions: Sequence[str] = ()
    particulars: ReportMetadata = field(default_factory=ReportMetadata)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", without_repeats(self.sections))

    @property
    def warning_count(self) -> int:
        """The number of its messages that are more than notes."""
        return sum(len(serious(section.warnings)) for section in self.sections)


def methods_of(report: Report) -> list[str]:
    """Return the paragraphs of the Methods section, each one once."""
    used = (formula for section in report.sections for formula in section.formulas)
    return list(dict.fromkeys(FORMULAS.get(formula, formula) for formula in used))


def render(report: Report, figures: Path | None = None) -> str:
    """`figures` is a folder that also gets each figure, as SVG and as PNG."""
    parts = []
    for number, section in enumerate(report.sections, 1):
        images = []
        for name, draw in section.figures.items():
            figure, svg = draw(), io.BytesIO()
            figure.savefig(svg, format="svg")
            images.append((name.replace("-", " "), base64.b64encode(svg.getvalue()).decode()))
            if figures:
                figures.mkdir(parents=True, exist_ok=True)
                (figures / f"{number}-{name}.svg").write_bytes(svg.getvalue())
                save_figure(figure, figures / f"{number}-{name}.png")
        parts.append((section, images))
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, finalize=for_a_report)
    logo, identity = report.particulars.logo, report.particulars.number
    return template.render(
        **vars(report),
        parts=parts,
        warned=report.warning_count,
        methods=methods_of(report),
        version=software_version(),
        statement=STATEMENT,
        logo=logo and f"data:{logo[0]};base64,{base64.b64encode(logo[1]).decode()}",
        number_in_css="".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in identity),
    )
