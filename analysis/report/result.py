"""The base class of all public results. It gives each one its tables, its plots and its view in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

from analysis.errors import InputError, suggestion
from analysis.message_lists import distinct, label, merged, serious
from analysis.messages import Message, Severity, error
from analysis.report.text_table import Figures, TextTable

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = list[dict[str, Any]] | dict[str, Any]
"""A list of rows, or the columns by their names. `pandas.DataFrame` takes either."""
GivenAxes: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"
"""The axes that `matplotlib.pyplot.subplots` gives: one, or several."""


class Result(ABC):
    """What every result offers. Two results are equal if they are of one type, and their `to_dict()` are equal."""

    warnings: tuple[str, ...]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Otherwise `@dataclass` would give each subclass an `==` that compares its fields, which fails on arrays.
        if "__eq__" not in vars(cls):
            cls.__eq__ = _are_equal  # type: ignore[method-assign, assignment]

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
        """Return the result in a few words."""

    @abstractmethod
    def text_tables(self) -> list[TextTable]:
        """Return the tables of text that the terminal, the GUI and the report show."""

    @abstractmethod
    def figures(self) -> Figures:
        """Return a function that draws each figure, by the figure's name. The main figure comes first."""

    def tables(self) -> dict[str, Table]:
        """Return the result's tables of numbers, by name. `pandas.DataFrame` takes any of them."""
        tables: dict[str, Table] = {}
        for name, value in self.to_dict().items():
            is_table = isinstance(value, list) and len(value) > 0 and isinstance(value[0], dict)
            if is_table and name != "messages":
                tables[name] = [flat(row) for row in value]
        return tables

    def plot(self, name: str | None = None, *, ax: "GivenAxes | None" = None) -> "Figure":
        """Draw one of the result's figures.

        Args:
            name: One of the names in `figures()`. Without it, the main figure is drawn.
            ax: Matplotlib axes of your own to draw on. For a figure with several panels, give axes for each panel.
                If you give only one, all series of S-N curves or of cycle ratios are drawn on it, and other figures
                divide its space. Axes that already show a result take only a figure of the same quantities. Its
                curves are converted to their unit and get other colours. Cycle ratios cannot be added in this way.

        Returns:
            The Matplotlib figure. With `ax`, it is the one that your axes belong to.

        >>> from matplotlib.figure import Figure
        >>> from analysis import sn
        >>> axes = Figure().add_subplot()
        >>> figure = sn({"stress (psi)": [16, 32], "cycles": [8100, 570]}).plot(ax=axes)
        >>> axes.get_ylabel()
        'Stress (psi)'
        """
        figures = self.figures()
        if not figures:
            raise InputError(error("figure.none", "this result has nothing to plot."))
        if name is None:
            name = next(iter(figures))
        if name not in figures:
            hint = suggestion(str(name), figures)
            raise InputError(error("figure.unknown", "there is no figure '{name}'. {hint}", name=name, hint=hint))
        if ax is None:
            return figures[name]()
        from analysis.report.plots.style import draw_on

        return draw_on(ax, figures[name])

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
        """Return what a notebook shows: the messages, and then the tables."""
        messages = "".join(_message_html(message) for message in merged(self.warnings))
        tables = "".join(_table_html(table) for table in self.text_tables())
        # These CSS classes stop a notebook from reading dollar signs in a user's text as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{messages}{tables}</div>'


def _are_equal(result: Result, other: Any) -> Any:
    if type(other) is not type(result):
        return NotImplemented
    return result is other or result.to_dict() == other.to_dict()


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
    """Return a row without nested dicts: `{"a": {"b": 1}}` becomes `{"a_b": 1}`. Those cells come last."""
    cells = {key: value for key, value in row.items() if not isinstance(value, dict)}
    for key, value in row.items():
        if isinstance(value, dict):
            for inner_key, cell in flat(value).items():
                cells[f"{key}_{inner_key}"] = cell
    return cells


def _message_html(message: Message) -> str:
    if message.severity == Severity.NOTE:
        return f'<p style="opacity: 0.7"><small>Note: {escape(message)}</small></p>'
    return f"<p><b>{label(message)}:</b> {escape(message)}</p>"


def _table_html(table: TextTable) -> str:
    header = _row_html("th", table.headers)
    body = "".join(_row_html("td", row) for row in table.rows)
    return f"<h4>{escape(table.title)}</h4><table>{header}{body}</table><p>{escape(table.caption)}</p>"


def _row_html(tag: str, cells: Sequence[str]) -> str:
    html = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
    return f"<tr>{html}</tr>"
