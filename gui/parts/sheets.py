"""Sheets of results, drawn as text."""

from collections.abc import Iterable
from html import escape

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTextBrowser

from analysis.report.sheet import Sheet

_MAX_ROWS = 300


def sheet_html(sheet: Sheet) -> str:
    def cells(tag: str, texts: Iterable[str]) -> str:
        aligned = (
            (text, "right" if sheet.headers and n >= sheet.text_columns else "left") for n, text in enumerate(texts)
        )
        return (
            "<tr>"
            + "".join(
                f'<{tag} align="{side}">{escape(text).replace("  ", "&nbsp;&nbsp;&nbsp;")}</{tag}>'
                for text, side in aligned
            )
            + "</tr>"
        )

    head = cells("th", sheet.headers) if sheet.headers else ""
    title = f"<h4>{escape(sheet.title)}</h4>" if sheet.title else ""
    caption = f"<p><i>{escape(sheet.caption)}</i></p>" if sheet.caption else ""
    body = "".join(cells("td", row) for row in sheet.rows[:_MAX_ROWS])
    caption += f"<p>{len(sheet.rows) - _MAX_ROWS} more rows are in the report.</p>" * (len(sheet.rows) > _MAX_ROWS)
    return f'{title}<table width="100%" cellspacing="0" cellpadding="3">{head}{body}</table>{caption}'


class SheetView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_sheets(self, sheets: Iterable[Sheet], warnings: Iterable[str] = (), warnings_first: bool = False) -> None:
        parts = ["".join(map(sheet_html, sheets)), "".join(f"<p>⚠ {escape(text)}</p>" for text in warnings)]
        self.setHtml("".join(parts[::-1] if warnings_first else parts))
