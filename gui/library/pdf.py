"""Writes a report as a PDF file.

Qt lays out the pages from HTML. It supports too little CSS for the HTML report, so this module writes simpler HTML.
"""

import io
from collections.abc import Callable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QAbstractTextDocumentLayout,
    QFont,
    QImage,
    QPageLayout,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextDocument,
)

from analysis.message_lists import label, merged
from analysis.messages import Severity
from analysis.report.html import Report, methods_of
from analysis.report.metadata import STATEMENT
from analysis.report.text_table import Section, TextTable
from analysis.report.wording import for_a_report
from analysis.version import software_version
from rig import api

_FONT_SIZES_IN_POINTS = (8.5, 8.0, 7.5)
_PAGE_DOTS_PER_INCH = 96
_FIGURE_DOTS_PER_INCH = 170
_FOOTER_HEIGHT_DOTS = 28
_LOGO_HEIGHT_DOTS = 56
# A figure's height is at most this multiple of the text's width. A taller figure would not fit on a page.
_MAX_FIGURE_HEIGHT = 1.3


def write_pdf(request: api.Request, path: Path) -> None:
    api.check_target(path, [".pdf"], request.paths)
    report = api.gather(request, api.Workers())[0]
    path.write_bytes(_render(report))


def _text_html(text: str) -> str:
    """Return a message or a plain text as HTML, worded for a report."""
    return escape(for_a_report(text))


def _messages_html(section: Section) -> Iterator[str]:
    for message in merged(section.warnings):
        if message.severity == Severity.NOTE:
            yield f'<p style="color: #555555">{label(message)}: {_text_html(message)}</p>'
        else:
            yield f'<p style="background-color: #fdf1e7"><b>{label(message)}:</b> {_text_html(message)}</p>'
    if section.more_warnings_in:
        yield f"<p><b>See also the warnings under {escape(section.more_warnings_in)}.</b></p>"


def _cells_html(table: TextTable, tag: str, texts: Sequence[str]) -> str:
    cells = []
    for column, text in enumerate(texts):
        is_number = bool(table.headers) and column >= table.text_columns
        attributes = 'align="right"' if is_number else 'align="left"'
        if not table.headers and column == 0:  # A table without headers has names in its first column.
            attributes = f'width="30%" {attributes}'
        if column < len(table.headers) and table.headers[column] == "Date":
            attributes += ' style="white-space: nowrap"'
        cells.append(f"<{tag} {attributes}>{_text_html(text)}</{tag}>")
    return "".join(cells)


def _table_html(table: TextTable) -> str:
    head = ""
    if table.headers:
        head = f'<thead><tr bgcolor="#dde2e8">{_cells_html(table, "th", table.headers)}</tr></thead>'
    body = "".join(f"<tr>{_cells_html(table, 'td', row)}</tr>" for row in table.rows)
    return (
        f"<h4>{escape(table.title)}</h4>"
        f'<table width="100%" cellspacing="0" cellpadding="2">{head}{body}</table>'
        f"<p><small>{_text_html(table.caption)}</small></p>"
    )


def _add_image(document: QTextDocument, name: str, data: bytes, size_attribute: str) -> str:
    """Add an image to the document's resources, and return the HTML that shows it."""
    document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), QImage.fromData(data))
    return f'<p><img src="{name}" {size_attribute}></p>'


def _add_figure(document: QTextDocument, name: str, make_figure: Callable[[], Any], text_width: int) -> str:
    figure = make_figure()
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_FIGURE_DOTS_PER_INCH)
    width_at_max_height = round(_MAX_FIGURE_HEIGHT * text_width * figure.get_figwidth() / figure.get_figheight())
    return _add_image(document, name, png.getvalue(), f'width="{min(text_width, width_at_max_height)}"')


def _conclusion_html(report: Report) -> Iterator[str]:
    if not report.conclusions:
        return
    yield "<h2>Conclusion</h2>"
    for conclusion in report.conclusions:
        yield f"<p>{_text_html(conclusion)}</p>"
    if report.warning_count:
        warnings = "warning" if report.warning_count == 1 else f"{report.warning_count} warnings"
        yield f"<p><b>Read it with the {warnings} below.</b></p>"


def report_html(report: Report, document: QTextDocument, text_width: int) -> str:
    """Return the report as HTML for `document`, and add the report's images to that document."""
    parts = []
    logo = report.metadata.logo
    if logo:
        _, logo_data = logo
        parts.append(_add_image(document, "logo", logo_data, f'height="{_LOGO_HEIGHT_DOTS}"'))
    if report.simulated:
        parts.append("<h3>SIMULATED: these figures are not measurements</h3>")
    parts.append(f"<h1>{escape(report.title)}</h1><p>{escape(report.sources)}</p>")
    parts += _conclusion_html(report)
    parts.append(_table_html(TextTable("", (), report.metadata.rows())))
    for number, section in enumerate(report.sections):
        tables = [_table_html(table) for table in section.text_tables]
        parts.append(f"<h2>{escape(section.title)}</h2>")
        parts += _messages_html(section)
        parts += tables[:1]  # The figures come after the section's first table, which is its summary.
        for name, make_figure in section.figures.items():
            parts.append(_add_figure(document, f"{number}-{name}", make_figure, text_width))
        parts += tables[1:]
    methods = methods_of(report)
    if methods:
        parts.append("<h2>Methods</h2>")
        parts += [f"<p><small>{_text_html(text)}</small></p>" for text in methods]
    parts += [
        f"<p>{STATEMENT} Written by fatigue-rig {software_version()}, which certifies compliance with no standard.</p>",
        "<p><br>Tested by, date: ______________________ &nbsp; Checked by, date: ______________________</p>",
        '<p align="center"><b>End of the report</b></p>',
    ]
    return "".join(parts)


def _choose_font(document: QTextDocument) -> QFont:
    """Use the largest font size that gives the fewest pages. This avoids a last page with only a few lines."""
    font = QFont()

    def apply_size_and_count_pages(size: float) -> int:
        font.setPointSizeF(size)
        document.setDefaultFont(font)
        return document.pageCount()

    best_size = min(_FONT_SIZES_IN_POINTS, key=apply_size_and_count_pages)
    apply_size_and_count_pages(best_size)
    return font


def _render(report: Report) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setResolution(_PAGE_DOTS_PER_INCH)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(14, 14, 14, 10), QPageLayout.Unit.Millimeter)
    writer.setTitle(report.title)
    width = writer.width()
    height = writer.height() - _FOOTER_HEIGHT_DOTS

    document = QTextDocument()
    document.documentLayout().setPaintDevice(writer)
    document.setHtml(report_html(report, document, width - 20))
    document.setPageSize(QSizeF(width, height))
    font = _choose_font(document)

    footer_area = QRectF(0, height, width, _FOOTER_HEIGHT_DOTS)
    with QPainter(writer) as painter:
        for page_index in range(document.pageCount()):
            if page_index > 0:
                writer.newPage()
            _draw_page(painter, document, QRectF(0, page_index * height, width, height))
            footer = f"Report {report.metadata.number} · page {page_index + 1} of {document.pageCount()}"
            if report.simulated:
                footer = f"SIMULATED · {footer}"
            painter.setFont(font)
            painter.drawText(footer_area, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom, footer)
    return bytes(buffer.data().data())


def _draw_page(painter: QPainter, document: QTextDocument, area: QRectF) -> None:
    """Draw one page's area of the document, in which the pages follow each other downwards."""
    context = QAbstractTextDocumentLayout.PaintContext()
    context.palette.setColor(QPalette.ColorRole.Text, Qt.GlobalColor.black)  # The dark theme must not apply here.
    context.clip = area
    painter.save()
    painter.translate(0, -area.top())
    painter.setClipRect(area)
    document.documentLayout().draw(painter, context)
    painter.restore()
