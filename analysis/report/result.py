"""What every public result can do with itself."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any

from analysis.errors import InputError, suggestion
from analysis.message_lists import distinct, label, merged, serious
from analysis.messages import Message, Severity, error
from analysis.report.text_table import Figures, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = list[dict[str, Any]] | dict[str, Any]
"""Rows, or columns by their names. `pandas.DataFrame` takes either."""


class Result(ABC):
    warnings: tuple[str, ...]

    @property
    def messages(self) -> tuple[Message, ...]:
        """The `warnings` as data, each with a `code`, a `severity` and `values`. The serious ones come first."""
        return distinct(self.warnings)

    @abstractmethod
    def json_data(self) -> dict[str, Any]:
        """Return the data of `to_dict` with each message still whole, so that a command can word its advice."""

    def to_dict(self) -> dict[str, Any]:
        """Return the command's JSON, with its keys. It holds only Python's built-in types."""
        return dict(with_plain_strings(self.json_data()))

    @abstractmethod
    def headline(self) -> str:
        """The result in a few words."""

    @abstractmethod
    def text_tables(self) -> list[TextTable]:
        """The tables of text that the terminal, the window and the report show."""

    @abstractmethod
    def figures(self) -> Figures:
        """By name, the main one first. Each is drawn when it is called."""

    def tables(self) -> dict[str, Table]:
        """By name, as numbers. `pandas.DataFrame` takes any of them."""
        lists = {name: rows for name, rows in self.to_dict().items() if rows and isinstance(rows, list)}
        lists.pop("messages", None)
        return {name: [flat(row) for row in rows] for name, rows in lists.items() if isinstance(rows[0], dict)}

    def plot(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure: the main one, or that of one of the names in `figures()`."""
        figures = self.figures()
        if not figures:
            raise InputError(error("figure.none", "this result has nothing to plot."))
        if name is not None and name not in figures:
            raise InputError(
                error(
                    "figure.unknown",
                    "there is no figure '{name}'. {hint}",
                    name=name,
                    hint=suggestion(str(name), figures),
                )
            )
        return figures[name or next(iter(figures))]()

    def __repr__(self) -> str:
        warning_count = len(serious(self.warnings))
        note_count = len(merged(self.warnings)) - warning_count
        parts = [self.headline()]
        if warning_count:
            parts.append(f"warnings: {warning_count}")
        if note_count:
            parts.append(f"notes: {note_count}")
        return f"<{type(self).__name__}: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        warnings = map(_message_html, merged(self.warnings))
        # The class keeps a notebook from taking someone's dollar signs for mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join([*warnings, *map(_html, self.text_tables())])}</div>'
        )


def with_plain_strings(data: Any) -> Any:
    """Return data with a `str` for each message or enum in it. YAML and other writers refuse subclasses of `str`."""
    if isinstance(data, str):
        return str(data)
    if isinstance(data, dict):
        return {with_plain_strings(key): with_plain_strings(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [with_plain_strings(value) for value in data]
    return data


def flat(row: dict[str, Any]) -> dict[str, Any]:
    """With `{"a": {"b": 1}}` as `{"a_b": 1}`."""
    cells = {key: value for key, value in row.items() if not isinstance(value, dict)}
    for key in (key for key in row if key not in cells):
        cells |= {f"{key}_{name}": value for name, value in flat(row[key]).items()}
    return cells


def _message_html(message: Message) -> str:
    if message.severity == Severity.NOTE:
        return f'<p style="opacity: 0.7"><small>Note: {escape(message)}</small></p>'
    return f"<p><b>{label(message)}:</b> {escape(message)}</p>"


def _html(sheet: TextTable) -> str:
    lines = [("th", sheet.headers), *(("td", row) for row in sheet.rows)]
    rows = "".join(f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>" for tag, cells in lines)
    return f"<h4>{escape(sheet.title)}</h4><table>{rows}</table><p>{escape(sheet.caption)}</p>"
