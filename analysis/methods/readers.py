"""Defines the readers that turn another machine's table into a record. Each result class names the one it needs."""

from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

from analysis.readers.machines.columns import curve_names, is_record
from analysis.readers.machines.load_curve import read_curve_record
from analysis.readers.machines.reader import read_record
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns
from analysis.record import Record


class Reader(ABC):
    gives: str
    """What its records hold, in words."""

    @abstractmethod
    def read(self, table: Path | Columns, options: TableOptions, fractured: bool) -> Record:
        """Return one specimen's record. With `fractured`, the user states that it ends in fracture."""

    def read_each(self, path: Path, options: TableOptions, fractured: bool) -> list[Record]:
        """Return a record for each specimen in a file."""
        return [self.read(path, options, fractured)]

    def recognises(self, path: Path, options: TableOptions) -> bool:
        """Return whether to take a file for a record, and not for a table of lives."""
        return True


class _CycleReader(Reader):
    gives = "cycles"

    def read(self, table: Path | Columns, options: TableOptions, fractured: bool) -> Record:
        return read_record(table, options, fractured)

    def read_each(self, path: Path, options: TableOptions, fractured: bool) -> list[Record]:
        names = [] if options.curve else curve_names(path, options)
        if not names:
            return [self.read(path, options, fractured)]
        return [self.read(path, replace(options, curve=index + 1), fractured) for index in range(len(names))]

    def recognises(self, path: Path, options: TableOptions) -> bool:
        return is_record(path, options)


class _LoadCurveReader(Reader):
    gives = "one load curve"

    def read(self, table: Path | Columns, options: TableOptions, fractured: bool) -> Record:
        """Return the record. `fractured` is not needed, since the curve itself shows whether the specimen broke."""
        return read_curve_record(table, options)


CYCLES: Reader = _CycleReader()
LOAD_CURVE: Reader = _LoadCurveReader()


def reader_giving(has_curve: bool) -> Reader:
    """Return the reader whose records are like those of a test that keeps, or does not keep, its whole curve."""
    return LOAD_CURVE if has_curve else CYCLES
