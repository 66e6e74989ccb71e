"""Recognises the table that `Lives.table` gives, in memory or in a file. It states the unit of each row in a column."""

from dataclasses import replace

from analysis.life.lives import Life, Lives
from analysis.life.lives_table import OWN_COLUMNS, VisibleRow, lives_from_rows
from analysis.messages import error, warning
from analysis.readers.tables.head import cell_at, unit_below
from analysis.readers.tables.layout import ColumnMatch, Header, MatchesByRole
from analysis.readers.tables.table import Chunk, Table
from analysis.units import Unit, find_unit

_HEADERS_OF_AN_INDEX = ("#1", "Unnamed: 0")  # pandas saves the numbers of the rows in a first column without a name.
_ANY_UNIT = "MPa"  # The general reader needs a unit for a column. The unit of each row replaces it afterwards.


def has_unit_in_each_row(header: Header) -> bool:
    """Return whether a table has a column `unit`, and nothing else states the unit of its one level."""
    levels = [cell_at(header.cells, position) for position, _ in header.matches.get("stress", [])]
    has_one_level = levels == ["stress"] and "stress_1" not in header.matches
    return has_one_level and "unit" in header.cells and not states_unit(header, "stress")


def states_unit(header: Header, role: str) -> bool:
    """Return whether the header or an option gives the unit of a role's column."""
    for position, match in header.matches.get(role, []):
        if match.unit_text or unit_below(header.head, header.row, position):
            return True
    return False


def prepared_matches(header: Header) -> MatchesByRole:
    """Return the columns with a unit for the stresses, and without taking the column `series` for the mix."""
    matches = dict(header.matches)
    for role in ("stress", "stress_min"):
        if role in matches and not states_unit(header, role):
            matches[role] = [ColumnMatch(index, replace(match, unit_text=_ANY_UNIT)) for index, match in matches[role]]
    for role in ("mix", "series"):
        if role in matches and cell_at(header.cells, matches[role][0].position) == "series":
            del matches[role]
    return matches


def take_own_cells(table: Table, data: Chunk) -> list[dict[str, str]]:
    """Return each row's cells of the `OWN_COLUMNS`, and mark those columns as used."""
    rows: list[dict[str, str]] = [{} for _ in data.lines]
    _check_compound_tests(table, data)
    for index, header in list(table.unused_columns.items()):
        if header in _HEADERS_OF_AN_INDEX:
            del table.unused_columns[index]
        if header == "series" and (table.is_omitted("series") or table.is_omitted("mix")):
            continue
        if header in OWN_COLUMNS:
            table.mark_as_used(index, header)
            for row, cell in zip(rows, data.unused_column(index), strict=True):
                row[header] = cell
    return [{"unit": ""} | row for row in rows]


def _check_compound_tests(table: Table, data: Chunk) -> None:
    """Refuse a row whose `kind` says that it had several stress levels, if its `metadata` no longer has them."""
    index_by_header = {header: index for index, header in table.unused_columns.items()}
    if "kind" not in index_by_header:
        return
    kinds = data.unused_column(index_by_header["kind"])
    if not set(kinds) <= {"simple", "compound", ""}:  # The column is the user's own.
        return
    metadata = [""] * len(kinds)
    if "metadata" in index_by_header:
        metadata = data.unused_column(index_by_header["metadata"])
    for line, kind, cell in zip(data.lines, kinds, metadata, strict=True):
        if kind == "compound" and '"blocks"' not in cell:
            template = (
                "this specimen had several stress levels, which were in the column 'metadata'. Keep that column, "
                "or leave out the rows whose 'kind' is 'compound'."
            )
            raise table.error(error("lives.blocks-missing", template), line)
    table.mark_as_used(index_by_header["kind"], "kind")


def completed(
    table: Table, data: Chunk, header: Header, lives: list[Life], counts: list[int], own_cells: list[dict[str, str]]
) -> Lives:
    """Return the lives of the rows, each with its own unit and its metadata."""
    minimum_unit = table.columns["stress"].unit if states_unit(header, "stress_min") else None
    has_mix = "mix" in table.columns
    rows = []
    for life, count, line, cells in zip(lives, counts, data.lines.tolist(), own_cells, strict=True):
        rows.append(VisibleRow(life, count, line, cells, has_mix, minimum_unit))
    result = lives_from_rows(rows, table.name)
    # The note on what was read must not name the placeholder `_ANY_UNIT`.
    for role in ("stress", "stress_min"):
        if role in table.columns and not states_unit(header, role):
            table.columns[role] = replace(table.columns[role], unit=None)
    return replace(result, notes=(table.describe(), *result.notes), warnings=(*table.warnings, *result.warnings))


def check_stated_unit(table: Table, data: Chunk, unit: Unit) -> None:
    """Compare the unit that the header or an option gives with a column `unit`, and warn if blocks are lost."""
    if "unit" in table.unused_columns.values() and "stress_1" not in table.columns:
        _check_compound_tests(table, data)
    for index, header in list(table.unused_columns.items()):
        cells = data.unused_column(index)
        if header == "metadata" and any('"blocks"' in cell for cell in cells):
            template = (
                "some specimens had several blocks, but all their cycles are read at their last stress. To read the "
                "blocks from 'metadata', give the unit of 'stress' only in the column 'unit'."
            )
            table.warn(warning("lives.blocks-not-read", template))
        if header == "metadata" and any(cell.startswith("{") for cell in cells):
            del table.unused_columns[index]  # It sorts the rows into groups, but is not a test condition.
        if header == "unit":
            _check_unit_column(table, cells, unit)


def _check_unit_column(table: Table, cells: list[str], unit: Unit) -> None:
    found_units = [find_unit(cell) for cell in dict.fromkeys(cells)]
    symbols = {found.symbol for found in found_units if found and found.kind == unit.kind}
    units = " and ".join(sorted(symbols))
    if len(symbols) > 1:
        template = "the column 'unit' has {units}, so the stresses cannot all be in {unit}. Give no unit for them."
        raise table.error(error("lives.mixed-units", template, units=units, unit=unit.symbol))
    if symbols - {unit.symbol}:
        template = "the stresses are read in {unit}, as given, but the column 'unit' has {units}."
        table.warn(warning("lives.unit-overridden", template, unit=unit.symbol, units=units))
