"""Sheets of results, drawn as text."""

from collections.abc import Iterable
from html import escape

from PySide6.QtWidgets import QTextBrowser

from analysis.message_lists import merged
from analysis.messages import Message, Severity
from analysis.report.text_table import TextTable
from gui import theme
from gui.parts.wording import in_window_words, marked

_MAX_ROWS = 300
_ALARMING = ("FAIL", "INVALID")


def _words(text: str) -> str:
    return escape(in_window_words(text)).replace("  ", "&nbsp;&nbsp;&nbsp;")


def _message_html(message: Message) -> str:
    if message.severity == Severity.NOTE:
        style = f"color: {theme.current().faint}"
    else:
        style = f"background-color: {theme.current().error_ground}"
    return f'<p style="{style}">{_words(marked(message))}</p>'


def table_html(sheet: TextTable) -> str:
    def cell(tag: str, index: int, text: str) -> str:
        side = "right" if sheet.headers and index >= sheet.text_columns else "left"
        faint = tag == "th" or (index == 0 and not sheet.headers)
        colour = theme.current().error if text.startswith(_ALARMING) else theme.current().faint if faint else ""
        return f'<{tag} align="{side}" style="padding-right: 6px; color: {colour}">{_words(text)}</{tag}>'

    def cells(tag: str, texts: Iterable[str]) -> str:
        return f"<tr>{''.join(cell(tag, *pair) for pair in enumerate(texts))}</tr>"

    head = cells("th", sheet.headers) if sheet.headers else ""
    title = f"<h4>{escape(sheet.title)}</h4>" if sheet.title else ""
    caption = f"<p><i>{_words(sheet.caption)}</i></p>" if sheet.caption else ""
    body = "".join(cells("td", row) for row in sheet.rows[:_MAX_ROWS])
    caption += f"<p>{len(sheet.rows) - _MAX_ROWS} more rows are in the report.</p>" * (len(sheet.rows) > _MAX_ROWS)
    return f'{title}<table cellspacing="0" cellpadding="2">{head}{body}</table>{caption}'


class TextTableView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setTabChangesFocus(True)
        self.setMinimumSize(150, 50)
        self._shown: tuple[list[TextTable], list[str]] | None = None

    def show_tables(self, text_tables: Iterable[TextTable], warnings: Iterable[str] = ()) -> None:
        """Show the sheets below their warnings and notes."""
        text_tables = list(text_tables)
        warnings = list(warnings)
        self._shown = text_tables, warnings
        self.setHtml("".join([*map(_message_html, merged(warnings)), *map(table_html, text_tables)]))

    def say(self, text: str) -> None:
        self._shown = None
        self.setHtml(f"<p>{escape(text)}</p>")

    def restyle(self) -> None:
        if self._shown:
            self.show_tables(*self._shown)
