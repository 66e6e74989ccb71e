"""Turns whatever a user passes to a public function into records and lives.

A *source* is one such thing: a path, a table in memory, a run, a record, a result or a `Lives`. Most arguments take
one source or a list of them.

This package reads tables by itself, but only `rig` knows a run's file, and `analysis` may not import `rig`. So `rig`
offers a `RunOpener` through an entry point, in the way that a plug-in offers a method.
"""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from analysis.errors import InputError, expect
from analysis.life.lives import Life, Lives
from analysis.messages import Message, error, warning
from analysis.readers.tables import lives as lives_reader
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, TableLike, as_table
from analysis.record import Broken, Record
from analysis.remedies import ByStrain

_OPENER_GROUP = "fatigue_rig.run_opener"


class HasRecord(Protocol):
    """A run, or one specimen's result."""

    @property
    def record(self) -> Record: ...


Rows: TypeAlias = Sequence[Mapping[str, Any]]
Source: TypeAlias = TableLike | Rows | Record | HasRecord | Lives
Sources: TypeAlias = Source | Iterable[Source]


class RunOpener(Protocol):
    """What `rig` does for this package."""

    def record(self, path: Path, fractured: bool) -> Record:
        """Return the record of the run in this file."""

    def lives(self, sources: list[Any], argument: str, options: TableOptions) -> Lives:
        """Return the lives of all the sources. `argument` is the name by which an error calls them."""

    def similar(self, sources: list[Any], options: TableOptions) -> tuple[tuple[Broken, ...], list[Message]]:
        """Return the broken specimens of all the sources, and a message for each one that is left out."""

    def broken_in_reference(self, sources: list[Any]) -> tuple[Broken, ...]:
        """Return the broken specimens among the runs of a reference."""


@cache
def run_opener() -> RunOpener:
    entries = list(entry_points(group=_OPENER_GROUP)) or _entries_of_checkout()
    if not entries:
        template = "runs cannot be opened, because fatigue-rig is not fully installed. Install it again with pip."
        raise InputError(error("install.no-run-opener", template))
    opener: RunOpener = entries[0].load()()
    return opener


def _entries_of_checkout() -> list[EntryPoint]:
    """Return the entry points in a source checkout's pyproject.toml, which may be newer than the installed ones."""
    project_file = Path(__file__).parent.parent / "pyproject.toml"
    if not project_file.is_file():
        return []
    project = tomllib.loads(project_file.read_text("utf-8")).get("project", {})
    targets = project.get("entry-points", {}).get(_OPENER_GROUP, {})
    return [EntryPoint(name, target, _OPENER_GROUP) for name, target in targets.items()]


def sources_in(given: object) -> list[Any]:
    """Return the sources in an argument as a flat list. A list of rows is one table, and is turned into columns."""
    if isinstance(given, Mapping) and given and all(_is_a_source(value) for value in given.values()):
        template = "a mapping is read as a table of columns. Give its runs or results as a list: list(given.values())."
        raise InputError(error("argument.mapping-of-sources", template))
    if isinstance(given, str | bytes | Lives) or not isinstance(given, Iterable) or _has_columns(given):
        return [given]
    items = list(given)
    if items and all(_is_row(item) for item in items):
        return [_as_columns(items)]
    sources = []
    for item in items:
        sources += sources_in(item)
    return sources


def _is_a_source(value: object) -> bool:
    """Return whether a value in a mapping is a run, a record, a result or a `Lives`, and so not a table's column."""
    return isinstance(value, Lives) or record_in(value) is not None


def _has_columns(given: object) -> bool:
    # A pandas Series has `items` too, but it is only a list.
    return hasattr(given, "items") and getattr(given, "ndim", 2) == 2


def _is_row(item: object) -> bool:
    """Return whether this is a mapping in which some value is one cell. In a whole table, every value is a column."""
    if not isinstance(item, Mapping):
        return False
    return any(isinstance(cell, str) or not isinstance(cell, Iterable) for cell in item.values())


def _as_columns(rows: Rows) -> dict[str, list[Any]]:
    headers = dict.fromkeys(header for row in rows for header in row)
    return {header: [row.get(header) for row in rows] for header in headers}


def single_source(given: object, argument: str) -> Any:
    """Return the one source in an argument that takes no list."""
    sources = sources_in(given)
    if len(sources) != 1:
        template = "{argument} takes one specimen, not a list of {count}. For several, call rig.analyze_many(...)."
        raise InputError(error("argument.not-one", template, argument=argument, count=len(sources)))
    return sources[0]


def record_in(source: object) -> Record | None:
    """Return the record that a source already holds, if it is a record, a run or a specimen's result."""
    if isinstance(source, Record):
        return source
    record = getattr(source, "record", None)
    return record if isinstance(record, Record) else None


def names_runs(source: object) -> bool:
    """Return whether a source is the path of a run, or of a folder."""
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source)
    return path.is_dir() or path.suffix.lower() in (".h5", ".hdf5")


def is_table(source: object) -> bool:
    """Return whether a source must still be read as a table. An unknown object counts, so the reader refuses it."""
    if source is None or isinstance(source, Lives | Broken | InputError):
        return False
    return record_in(source) is None and not names_runs(source)


def options_for(options: TableOptions | None, sources: Iterable[object]) -> TableOptions:
    """Return the options for all the sources of a call. If several are tables, each takes the columns that it has."""
    expect("options", options, TableOptions, None)
    if options is None:
        return TableOptions()
    tables = [source for source in sources if is_table(source)]
    if len(tables) > 1:
        return replace(options, shared=True)
    return options


def lives_in(sources: list[Any], argument: str, options: TableOptions) -> Lives:
    """Return the lives of all the sources, as one study."""
    if len(sources) == 1 and (isinstance(sources[0], Lives) or is_table(sources[0])):
        return lives_of_table(sources[0], argument, options)
    return run_opener().lives(sources, argument, options)


def lives_of_table(source: Any, argument: str, options: TableOptions, by_strain: bool = False) -> Lives:
    """Return the lives of a table, or of a `Lives`, with the options applied."""
    if isinstance(source, Life):
        template = (
            "{argument} holds a single life, which does not know its unit. "
            "Choose specimens with lives.filter(...), or with a slice such as lives[:5]."
        )
        raise InputError(error("argument.single-life", template, argument=argument))
    if isinstance(source, Lives):
        lives = source
    else:
        lives = lives_reader.read_lives(as_table(source, argument), options, by_strain)
    if by_strain and lives.unit.kind not in ("strain", "percentage"):
        template = "has no column of strains, so {option} cannot apply to it."
        raise InputError(error("lives.no-strains", template, option=ByStrain()), lives.source)
    unused = [key for key in options.specimen if key not in options.of_the_mix()]
    if unused:
        template = "these specimen data are not used, because they do not apply to a table of lives: {keys}."
        message = warning("lives.specimen-data-unused", template, keys=", ".join(unused)).at(lives.source)
        lives = replace(lives, warnings=(*lives.warnings, message))
    return _with_further_options(lives, options)


def with_unused_options_warning(lives: Lives, sources: list[Any], options: TableOptions | None) -> Lives:
    """Return the lives with a warning if the options name columns or outcomes, but come too late for a `Lives`.

    `sources` are all those of the call. The options with which a `Lives` was read may be given again.
    """
    already_read = [source for source in sources if isinstance(source, Lives)]
    if options is None or not already_read or any(is_table(source) for source in sources):
        return lives
    used = {text for source in already_read for text in source.read_with}
    unused = [text for text in options.of_the_cells() if text not in used]
    if not unused:
        return lives
    template = (
        "These options are not used, because a Lives has already been read: {options}. "
        "Give them to read_lives(...), with the table."
    )
    message = warning("lives.options-unused", template, options=", ".join(unused))
    return replace(lives, warnings=(*lives.warnings, message))


def is_table_of_lives(table: Path | Columns) -> bool:
    """Return whether a table in memory has the columns that `Lives.table` gives."""
    return isinstance(table, Columns) and {"stress", "cycles", "unit"} <= set(table.headers)


def _with_further_options(lives: Lives, options: TableOptions) -> Lives:
    """Apply the options. Those with which the lives were first read still hold, unless these replace them."""
    pool = tuple(dict.fromkeys([*lives.pooled, *options.pool]))
    return replace(options, pool=pool).applied_to(lives).with_method_warning()
