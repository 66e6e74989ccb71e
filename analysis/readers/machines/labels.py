"""Reads the specimen's name and its mix from the columns of a record that repeat them in every row.

A record is the test of one specimen. If such a column has several names, the table holds several tests.
"""

from collections.abc import Iterator

from analysis.messages import error
from analysis.readers.tables.head import cell_at, filled_cells
from analysis.readers.tables.headers import Role, comparable, match_header
from analysis.readers.tables.numbers import MISSING, is_number
from analysis.readers.tables.table import Chunk, Table

_ROLES = (
    Role("id", ("specimen [name number identification]",)),
    Role("mix", ("mix [name]",)),
)


class LabelColumns:
    """Finds these columns. Make it before the table's rows are read, and pass the rows through `checked`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._headers: dict[int, str] = {}
        self._first_labels: dict[int, str] = {}
        self._index_by_key: dict[str, int] = {}
        if table.layout.has_other_curves:
            return
        for index, header in list(table.unused_columns.items()):
            for role in _ROLES:
                match = match_header(role, header)
                if match and match.is_exact and not match.unit_text and self._holds_labels(index, header):
                    self._headers[index] = header
                    self._index_by_key.setdefault(role.name, index)
                    table.keep_column(index)
                    table.mark_as_used(index, "specimen" if role.name == "id" else role.name)
                    break

    def specimen_data(self) -> dict[str, str]:
        """Return the `id` and the `mix`, as far as the rows that have been read state them."""
        labels = self._first_labels
        return {key: labels[index] for key, index in self._index_by_key.items() if index in labels}

    def checked(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Yield the chunks, and refuse the table at the first row that names another specimen or mix."""
        for chunk in chunks:
            for index in self._headers:
                self._check_column(index, chunk)
            yield chunk

    def _holds_labels(self, index: int, header: str) -> bool:
        """Return False for an empty column, and for one such as `Sample` that numbers the readings."""
        layout = self._table.layout
        cells = filled_cells([cell_at(row, index) for _, row in layout.head[layout.first_data_row :]])
        if len(cells) < 2 or comparable(header) == "specimen":
            return bool(cells)
        return cells[0] == cells[1] or not is_number(cells[0])

    def _check_column(self, index: int, chunk: Chunk) -> None:
        cells = chunk.unused_column(index)
        for label in dict.fromkeys(cells):
            if not label or comparable(label) in MISSING:
                continue
            first = self._first_labels.setdefault(index, label)
            if comparable(label) != comparable(first):
                template = (
                    "{header!q} changes from {first!q} to {label!q}, but a record is the test of one specimen. Give "
                    "each specimen's rows as a table of its own. If they are all one test, remove that column."
                )
                header = self._headers[index]
                cause = error("record.several-specimens", template, header=header, first=first, label=label)
                raise self._table.error(cause, chunk.lines[cells.index(label)])
