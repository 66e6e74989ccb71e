"""A report as a PDF file, drawn by Qt. It knows too little CSS for the report's own page."""

import io
from collections.abc import Iterator
from html import escape
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QAbstractTextDocumentLayout,
    QFont,
    QImage,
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

_POINTS = 8.5, 8.0, 7.5
_DOTS_PER_INCH, _FOOT, _LOGO_HEIGHT = 96, 28, 56


def _words(text: str) -> str:
    """Return a message or a plain text as HTML, in a report's terms."""
    return escape(for_a_report(text))


def _messages(section: Section) -> Iterator[str]:
    for message in merged(section.warnings):
        if message.severity == Severity.NOTE:
            yield f'<p style="color: #555555">{label(message)}: {_words(message)}</p>'
        else:
            yield f'<p style="background-color: #fdf1e7"><b>{label(message)}:</b> {_words(message)}</p>'
    if section.more_warnings_in:
        yield f"<p><b>See also the warnings under {escape(section.more_warnings_in)}.</b></p>"


def _table(sheet: TextTable) -> str:
    def cells(tag: str, row: tuple[str, ...] | list[str]) -> str:
        sides = ("left" if not sheet.headers or index < sheet.text_columns else "right" for index in range(len(row)))
        wraps = (
            ' style="white-space: nowrap"' * (sheet.headers[index : index + 1] == ("Date",))
            for index in range(len(row))
        )
        each = zip(sides, wraps, row, strict=True)
        return "".join(f'<{tag} align="{side}"{wrap}>{_words(cell)}</{tag}>' for side, wrap, cell in each)

    head = f'<thead><tr bgcolor="#dde2e8">{cells("th", list(sheet.headers))}</tr></thead>' if sheet.headers else ""
    body = "".join(f"<tr>{cells('td', list(row))}</tr>" for row in sheet.rows)
    body = body if sheet.headers else body.replace("<tr><td", '<tr><td width="30%"')
    table = f'<table width="100%" cellspacing="0" cellpadding="2">{head}{body}</table>'
    return f"<h4>{escape(sheet.title)}</h4>{table}<p><small>{_words(sheet.caption)}</small></p>"


def _parts(report: Report, document: QTextDocument, width: int) -> Iterator[str]:
    def image(name: str, data: bytes, size: str) -> str:
        document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), QImage.fromData(data))
        return f'<p><img src="{name}" {size}></p>'

    if logo := report.particulars.logo:
        yield image("logo", logo[1], f'height="{_LOGO_HEIGHT}"')
    yield "<h3>SIMULATED: these figures are not measurements</h3>" * report.simulated
    yield f"<h1>{escape(report.title)}</h1><p>{escape(report.sources)}</p>"
    yield "<h2>Conclusion</h2>" * bool(report.conclusions)
    yield from (f"<p>{_words(line)}</p>" for line in report.conclusions)
    if report.conclusions and report.warning_count:
        warnings = "warning" if report.warning_count == 1 else f"{report.warning_count} warnings"
        yield f"<p><b>Read it with the {warnings} below.</b></p>"
    yield _table(TextTable("", (), report.particulars.rows()))
    for number, section in enumerate(report.sections):
        yield f"<h2>{escape(section.title)}</h2>"
        yield from _messages(section)
        yield from map(_table, section.text_tables[:1])
        for name, draw in section.figures.items():
            (figure := draw()).savefig(png := io.BytesIO(), format="png", dpi=170)
            widest = min(width, round(1.3 * width * figure.get_figwidth() / figure.get_figheight()))
            yield image(f"{number}-{name}", png.getvalue(), f'width="{widest}"')
        yield from map(_table, section.text_tables[1:])
    yield "<h2>Methods</h2>" * bool(methods_of(report))
    yield from (f"<p><small>{_words(text)}</small></p>" for text in methods_of(report))
    yield f"<p>{STATEMENT} Written by fatigue-rig {software_version()}, "
    yield "which certifies compliance with no standard.</p>"
    yield "<p><br>Tested by, date: ______________________ &nbsp; Checked by, date: ______________________</p>"
    yield '<p align="center"><b>End of the report</b></p>'


def _pages(report: Report) -> bytes:
    buffer, document = QBuffer(), QTextDocument()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setResolution(_DOTS_PER_INCH)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(14, 14, 14, 10), writer.pageLayout().Unit.Millimeter)
    writer.setTitle(report.title)
    width, height, font = writer.width(), writer.height() - _FOOT, QFont()
    document.documentLayout().setPaintDevice(writer)
    document.setHtml("".join(_parts(report, document, width - 20)))
    document.setPageSize(QSizeF(width, height))

    def pages_at(points: float) -> int:
        font.setPointSizeF(points)
        document.setDefaultFont(font)
        return document.pageCount()

    pages_at(min(_POINTS, key=pages_at))  # a little smaller, if that saves a last page of a few lines
    context = QAbstractTextDocumentLayout.PaintContext()
    context.palette.setColor(QPalette.ColorRole.Text, Qt.GlobalColor.black)  # also under a dark theme
    with QPainter(writer) as painter:
        for page in range(document.pageCount()):
            if page:
                writer.newPage()
            painter.save()
            painter.translate(0, -page * height)
            context.clip = QRectF(0, page * height, width, height)
            painter.setClipRect(context.clip)
            document.documentLayout().draw(painter, context)
            painter.restore()
            foot = "SIMULATED · " * report.simulated
            foot += f"Report {report.particulars.number} · page {page + 1} of {document.pageCount()}"
            painter.setFont(font)
            painter.drawText(
                QRectF(0, height, width, _FOOT), Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom, foot
            )
    return bytes(buffer.data().data())


def write_by_ending(request: api.Request, out: Path) -> None:
    """A report as PDF or HTML, or else an export."""
    if out.suffix.lower() == ".pdf":
        api.check_target(out, [".pdf"], request.paths)
        out.write_bytes(_pages(api.gather(request, api.Workers())[0]))
    else:
        (api.write_report if out.suffix.lower() in (".html", ".htm") else api.write_export)(request, out)
