"""Reading another machine's record: a time series, or a table of cycles."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.cycles.rows import ROW, columns_of
from analysis.events import Outcome, Status
from analysis.gauge_rule import gauge_rule, single_gauge_columns
from analysis.geometry import geometry_of
from analysis.messages import Message, error, note, warning
from analysis.readers.machines import per_cycle
from analysis.readers.machines.columns import open_record
from analysis.readers.machines.ending import Ending
from analysis.readers.machines.levels import number_blocks
from analysis.readers.machines.plausibility import doubts, last_loaded, swings_smoothly
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.machines.series import SIGNALS, Piece, Series
from analysis.readers.tables.headers import header_meaning
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, Progress
from analysis.readers.tables.table import Chunk, Table
from analysis.record import Record
from analysis.remedies import EndsInFracture
from analysis.units import SI, Display, parse_quantity

_FIRST_KEPT, _LAST_KEPT, _LONGEST_KEPT = 105, 50, 30_000  # cycles, cycles and samples


def display_of(table: Table) -> Display:
    units = [one.unit for one in table.columns.values() if one.unit and one.unit.kind in ("force", "length")]
    return Display.like(units[0]) if units else SI


def _reason_without_fracture(finding: str, fractured: bool) -> Message:
    """Return why a record ends whose samples show no fracture. The value `finding` is the text without its advice."""
    if fractured:
        return note("record.said-to-fracture", "Said to end in fracture.")
    template = "{finding} {remedy} would say that it broke."
    return note("record.open-ended", template, finding=finding or "The record ends here.", remedy=EndsInFracture())


def without_fracture_advice(record: Record) -> Record:
    """Return the record without the advice on how to say that it ends in fracture."""
    reason = record.reason
    if not isinstance(reason, Message) or EndsInFracture() not in reason.remedies or "finding" not in reason.values:
        return record
    return replace(record, reason=note(reason.code, "{finding}", finding=reason.values["finding"]))


class RecordReader:
    """Go through `pieces` once, then ask for the `record`. `specimen` overrides what the preamble says."""

    def __init__(
        self,
        path: Path | Columns,
        options: TableOptions,
        specimen: Mapping[str, str] | None = None,
        progress: Progress | None = None,
        scratch: Path | None = None,
    ) -> None:
        self.table, curve = open_record(path, options)
        self.name = f"{path} [{curve}]" if curve else str(path)
        layout, self._notes, self._rows = self.table.layout, list[str](), bytearray()
        self.specimen = {
            **specimen_sheet(layout),
            **({"id": curve} if curve else {}),
            **options.specimen,
            **(specimen or {}),
        }
        for role, column in self.table.columns.items():
            first_of_two = role.startswith("horizontal") and header_meaning(column.header).known & {"1", "a"}
            if first_of_two and f"{role}_2" not in self.table.columns and not role.endswith("_2"):
                self.table.warn(
                    warning(
                        "record.one-of-two-gauges",
                        "{header!q} is taken for the whole opening. If it is one side's, moduli are doubled.",
                        header=column.header,
                    )
                )
        self.geometry, self.display = geometry_of(self.specimen), display_of(self.table)
        self.gauge_rule = gauge_rule(self.table.columns, self.geometry)
        chunks = self.table.chunks(progress)
        first = next(chunks, None)
        if first is None:
            raise self.table.error(error("table.no-rows", "has a header but no rows of numbers."))
        self.simulated = bool(np.nan_to_num(first.numbers.get("simulated", 0)).any())
        chunks = itertools.chain([first], chunks)
        cycle = self.table.in_base_units("cycle", first) if "cycle" in first.numbers else None
        if cycle is not None and self._numbers_its_rows(cycle, first):
            cycle = None
        repeats = cycle is None or np.mean(np.floor(cycle[1:]) == np.floor(cycle[:-1]) if len(cycle) > 1 else 0) > 0.3
        self.series = (
            Series(self.table, chunks, scratch, self.gauge_rule)
            if repeats and set(SIGNALS[:-1]) & set(first.numbers)
            else None
        )
        if self.series:
            self.gauge_rule = gauge_rule(self.series.signals, self.geometry)
        self._waveforms: dict[int, dict[str, np.ndarray]] = {}
        self._ending = Ending(self.series.signals if self.series else [], self.gauge_rule)
        if self.series is None:
            self._rows += per_cycle.read_rows(self.table, chunks, self._notes, self.gauge_rule).tobytes()

    def _numbers_its_rows(self, cycle: np.ndarray, first: Chunk) -> bool:
        """Whether the counter has been dropped for that."""
        swinging = [name for name in SIGNALS[:-1] if name in first.numbers and swings_smoothly(first.numbers[name])]
        if not swinging or (np.diff(cycle) != 1).any():
            return False
        counter = self.table.columns["cycle"]
        if swinging[0] != "load":
            self.table.warn(
                warning(
                    "counter.may-count-rows",
                    "{header!q} seems to count rows and not cycles: {signal} swings within a few rows. If so, the "
                    "count of cycles is far too high.",
                    header=counter.header,
                    signal=swinging[0],
                )
            )
            return False
        self.table.warn(
            warning(
                "counter.counts-rows",
                "{header!q} seems to count rows and not cycles: {signal} swings within a few rows. The load's "
                "pulses are counted instead.",
                header=counter.header,
                signal=swinging[0],
            )
        )
        self.table.drop("cycle")
        del first.numbers["cycle"]
        return True

    def pieces(self) -> Iterator[Piece]:
        if self.series is None:
            return
        try:
            shift = None
            for piece in self.series.pieces():
                shift = self._shift(piece.rows) if shift is None else shift
                piece.rows["cycle"] += shift
                self._rows += piece.rows.tobytes()
                self._ending.observe(piece.rows, piece.windows)
                self._keep_waveforms(piece)
                yield piece
        finally:
            self.series.close()

    def _keep_waveforms(self, piece: Piece) -> None:
        """Of the first and the last cycles, which are those that methods read."""
        assert self.series
        names, interval, kept = self.series.signals, 1 / (self.series.rate or np.nan), self._waveforms
        count = len(piece.rows)
        for row in sorted({*range(min(count, _FIRST_KEPT - len(kept))), *range(max(0, count - _LAST_KEPT), count)}):
            window, start = piece.windows[row], float(piece.rows["time"][row])
            if not kept and (lead := self.series.before_the_first) is not None:
                window, start = np.hstack([lead, window]), start - lead.shape[1] * interval
            if window.shape[1] <= _LONGEST_KEPT:
                signals = dict(zip(names, window.copy(), strict=True))
                kept[int(piece.rows["cycle"][row])] = signals | {"time": start + interval * np.arange(window.shape[1])}
        for cycle in list(kept)[_FIRST_KEPT:-_LAST_KEPT]:
            del kept[cycle]

    def _shift(self, rows: np.ndarray) -> int:
        """Cycle 0 is either the first pulse of a counter that starts there, or what came before the test."""
        swing = rows["load_peak"][:2] - rows["load_valley"][:2]
        if rows["cycle"][0] == 0 and len(swing) == 2 and swing[0] > swing[1] / 2:
            self._notes.append(note("counter.starts-at-zero", "The cycle counter starts at 0, so 1 was added."))
            return 1
        return 0

    def rows(self) -> np.ndarray:
        rows = np.frombuffer(self._rows, ROW)
        if rows["cycle"][0] == 0:
            if len(rows) == 1:
                raise self.table.error(error("record.no-cycles", "has no cycle after cycle 0."))
            rows = rows[1:]
        rows["block"] = number_blocks(rows["block"], rows["load_peak"])
        return rows

    def notes(self) -> tuple[str, ...]:
        notes = [*(self.series.notes if self.series else ()), *self._notes]
        if np.frombuffer(self._rows, ROW)["cycle"][0] == 0:
            notes.append(note("record.cycle-zero", "Cycle 0 is taken as the time before the test."))
        if any(role.endswith("_2") for role in self.table.columns):
            rule = "The two horizontal LVDTs are added across the diameter, or averaged if they have a gauge length."
            notes.append(note("record.two-gauges", rule))
        if self.geometry:
            sheet = {"strip_width": "12.7 mm, assumed", "gauge_length": "the diameter, assumed"} | self.specimen
            sizes = {key: sheet[key] for key in ("height", "diameter", "strip_width", "gauge_length")}
            template = (
                "Stress is for a height of {height} and a diameter of {diameter}. The strip's width is {strip_width}, "
                "and the gauge length {gauge_length}."
            )
            notes.append(note("record.dimensions", template, **sizes))
        return self.table.describe(), *notes

    def record(self, fractured: bool) -> Record:
        """`fractured` is a person's word that it ends in fracture. The samples may say so too, and in which cycle."""
        rows = self.rows()
        verdict = self._ending.verdict(rows)
        shows_fracture = verdict.outcome == Outcome.FRACTURED
        reason = verdict.sentence if shows_fracture else _reason_without_fracture(verdict.sentence, fractured)
        end = verdict.cycle if shows_fracture else last_loaded(rows)
        if end and not shows_fracture:
            self.table.warn(
                warning(
                    "record.load-gone",
                    "the load is gone after cycle {cycle}, so the test is taken to end there.",
                    cycle=end,
                )
            )
        elif self.series and (shows_fracture or fractured):
            rows["cut_short"] |= rows["cycle"] == (end or rows["cycle"][-1])
        stated = parse_quantity(self.specimen["frequency"], "frequency").value if "frequency" in self.specimen else None
        for doubt in doubts(self.table, rows, stated, self.geometry):
            self.table.warn(doubt)
        return Record(
            file=self.name,
            status=Status.FRACTURED if fractured or shows_fracture else Status.STOPPED,
            cycles=columns_of(rows),
            simulated=self.simulated,
            reason=reason,
            specimen=self.specimen,
            geometry=self.geometry,
            display=self.display,
            notes=self.notes(),
            warnings=tuple(self.table.warnings),
            waveforms=self._waveforms,
            gauge_rule=self.gauge_rule,
            single_gauge_columns=frozenset() if self.series else single_gauge_columns(self.table.columns),
            end_cycle=end if fractured or verdict.outcome != Outcome.UNSURE else None,
            suspected_cycle=None if fractured or shows_fracture else verdict.cycle,
        )


def read_record(
    path: Path | Columns, options: TableOptions, fractured: bool, progress: Progress | None = None
) -> Record:
    reader = RecordReader(path, options, progress=progress)
    for _ in reader.pieces():
        pass
    return reader.record(fractured)
