"""Shows tables of results, with their warnings and notes, as formatted text."""

from collections.abc import Iterable
from html import escape

from PySide6.QtWidgets import QTextBrowser

from analysis.message_lists import merged
from analysis.messages import Message, Severity
from analysis.report.text_table import TextTable
from gui import theme
from gui.parts.wording import for_the_gui, marked

_MAX_ROWS = 300
_RED_PREFIXES = ("FAIL", "INVALID")


def _text_html(text: str) -> str:
    # HTML would shrink a double space to a single one.
    return escape(for_the_gui(text)).replace("  ", "&nbsp;&nbsp;&nbsp;")


def _message_html(message: Message) -> str:
    if message.severity == Severity.NOTE:
        style = f"color: {theme.current().faint}"
    else:
        style = f"background-color: {theme.current().error_background}"
    return f'<p style="{style}">{_text_html(marked(message))}</p>'


def _row_html(table: TextTable, texts: Iterable[str], is_header: bool = False) -> str:
    tag = "th" if is_header else "td"
    cells = []
    for column, text in enumerate(texts):
        is_number = bool(table.headers) and column >= table.text_columns
        is_row_label = not table.headers and column == 0
        if text.startswith(_RED_PREFIXES):
            colour = theme.current().error
        elif is_header or is_row_label:
            colour = theme.current().faint
        else:
            colour = ""
        align = "right" if is_number else "left"
        cells.append(f'<{tag} align="{align}" style="padding-right: 6px; color: {colour}">{_text_html(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"


def _table_html(table: TextTable) -> str:
    parts = []
    if table.title:
        parts.append(f"<h4>{escape(table.title)}</h4>")
    parts.append('<table cellspacing="0" cellpadding="2">')
    if table.headers:
        parts.append(_row_html(table, table.headers, is_header=True))
    parts += [_row_html(table, row) for row in table.rows[:_MAX_ROWS]]
    parts.append("</table>")
    if table.caption:
        parts.append(f"<p><i>{_text_html(table.caption)}</i></p>")
    if len(table.rows) > _MAX_ROWS:
        parts.append(f"<p>{len(table.rows) - _MAX_ROWS} more rows are in the report.</p>")
    return "".join(parts)


class TextTableView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setTabChangesFocus(True)
        self.setMinimumSize(150, 50)
        self._tables: list[TextTable] = []
        self._messages: list[str] = []

    def show_tables(self, tables: Iterable[TextTable], messages: Iterable[str] = ()) -> None:
        """Show the warnings and notes in `messages`, and the tables below them."""
        self._tables = list(tables)
        self._messages = list(messages)
        parts = [_message_html(message) for message in merged(self._messages)]
        parts += [_table_html(table) for table in self._tables]
        self.setHtml("".join(parts))

    def show_text(self, text: str) -> None:
        """Show plain text in place of the tables."""
        self._tables = []
        self._messages = []
        self.setHtml(f"<p>{escape(text)}</p>")

    def apply_theme(self) -> None:
        if self._tables or self._messages:
            self.show_tables(self._tables, self._messages)
