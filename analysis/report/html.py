"""Renders a report as one HTML file, from the template report.html. The file holds its own images, and prints well."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import NamedTuple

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
    """All that a report says. A message that several sections have is kept in only one of them."""

    title: str
    sources: str
    """A sentence that names the files that the report is made from."""
    simulated: bool
    sections: Sequence[Section]
    conclusions: Sequence[str] = ()
    metadata: ReportMetadata = field(default_factory=ReportMetadata)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", without_repeats(self.sections))

    @property
    def warning_count(self) -> int:
        """The number of its messages that are more than notes."""
        return sum(len(serious(section.warnings)) for section in self.sections)


class _Image(NamedTuple):
    description: str
    url: str


def methods_of(report: Report) -> list[str]:
    """Return the paragraphs of the Methods section, each one once."""
    used = (formula for section in report.sections for formula in section.formulas)
    return list(dict.fromkeys(FORMULAS.get(formula, formula) for formula in used))


def render(report: Report, figures: Path | None = None) -> str:
    """Return the report as HTML. If the folder `figures` is given, each figure is also saved there, as SVG and PNG."""
    parts = [(section, _draw_figures(section, number, figures)) for number, section in enumerate(report.sections, 1)]
    metadata = report.metadata
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, finalize=for_a_report)
    return template.render(
        title=report.title,
        sources=report.sources,
        simulated=report.simulated,
        conclusions=report.conclusions,
        warning_count=report.warning_count,
        metadata=metadata,
        parts=parts,
        methods=methods_of(report),
        version=software_version(),
        statement=STATEMENT,
        logo=_data_url(*metadata.logo) if metadata.logo else None,
        number_in_css=_escape_for_css(metadata.number),
    )


def _draw_figures(section: Section, section_number: int, folder: Path | None) -> list[_Image]:
    images = []
    for name, draw in section.figures.items():
        figure = draw()
        svg = io.BytesIO()
        figure.savefig(svg, format="svg")
        images.append(_Image(name.replace("-", " "), _data_url("image/svg+xml", svg.getvalue())))
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{section_number}-{name}.svg").write_bytes(svg.getvalue())
            save_figure(figure, folder / f"{section_number}-{name}.png")
    return images


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _escape_for_css(text: str) -> str:
    """Return a text that is safe inside a CSS string. Escaping for HTML does not work there."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)
