"""Reads another machine's record of a cyclic test as a `Record`.

The file may be a time series, with many samples in each cycle, or a table with one row for each stored cycle. It is
taken for a time series if it has no cycle counter, or if many successive rows have the same cycle number.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.cycles.rows import ROW, UNITS, blank_rows, columns_of
from analysis.events import Outcome, Status
from analysis.gauge_rule import gauge_rule, single_gauge_columns
from analysis.geometry import geometry_of
from analysis.messages import Message, as_message, error, note, warning
from analysis.readers.machines import per_cycle
from analysis.readers.machines.blocks import number_blocks
from analysis.readers.machines.columns import names_first_gauge, open_record
from analysis.readers.machines.ending import EndingJudge
from analysis.readers.machines.labels import LabelColumns
from analysis.readers.machines.plausibility import find_last_loaded_cycle, oscillates_smoothly, plausibility_warnings
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.machines.spool import MECHANICAL_SIGNALS
from analysis.readers.machines.time_series import Piece, TimeSeries
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, Progress
from analysis.readers.tables.table import Chunk, Table
from analysis.record import Record
from analysis.remedies import AmendAsFractured, EndsInFracture
from analysis.units import SI, Display, parse_quantity

# A file is a time series if more than this fraction of its rows repeat the cycle number of the row before.
_TIME_SERIES_REPEAT_FRACTION = 0.3

# The samples are kept only for the first and the last cycles, which are those that the methods read.
_FIRST_WAVEFORMS = 105
_LAST_WAVEFORMS = 50
_MAX_WAVEFORM_SAMPLES = 30_000

# No other machine has these headers, so a table with all of them is in our units.
_MARKS_OF_OUR_CYCLES = {"cycle", "load_peak", "horizontal_permanent", "horizontal_mismatch", "cut_short"}
_READ_FROM_OUR_CYCLES = (
    "cycle",
    "time",
    "block",
    "load_target",
    "load_peak",
    "load_valley",
    "horizontal_permanent",
    "vertical_permanent",
    "horizontal_resilient",
    "vertical_resilient",
    "temperature",
)


def read_record(
    path: Path | Columns, options: TableOptions, fractured: bool, progress: Progress | None = None
) -> Record:
    """Read a whole record. `fractured` is the user's statement that it ends in fracture."""
    reader = RecordReader(path, options, progress=progress)
    for _ in reader.pieces():
        pass
    return reader.record(fractured)


def display_of(table: Table) -> Display:
    """Return the units in which to show results: the same system as that of the table's first load or deformation."""
    for column in table.columns.values():
        if column.unit and column.unit.kind in ("force", "length"):
            return Display.like(column.unit)
    return SI


def without_fracture_advice(record: Record) -> Record:
    """Return the record without the advice on how to say that it ends in fracture."""
    reason = record.reason
    if not isinstance(reason, Message) or EndsInFracture() not in reason.remedies or "finding" not in reason.values:
        return record
    return replace(record, reason=note(reason.code, "{finding}", finding=reason.values["finding"]))


def _with_our_units(table: Path | Columns) -> Path | Columns:
    """Add the units to the headers of a table that was made from `Record.cycles`. Any other table stays as it is."""
    if not isinstance(table, Columns) or not set(table.headers) >= _MARKS_OF_OUR_CYCLES:
        return table
    headers = []
    columns = []
    for header, column in zip(table.headers, table.columns, strict=True):
        if header in UNITS and header not in _READ_FROM_OUR_CYCLES:
            continue
        unit = UNITS.get(header, "1")
        headers.append(header if unit == "1" else f"{header} ({unit})")
        columns.append(column)
    return Columns(headers, columns)


def said_to_fracture(record: Record) -> Record:
    """Return a table's record as if it had been read with `fractured`. A run only gets advice on how to amend it."""
    if record.failed:
        return record
    is_from_a_table = record.run_id is None and as_message(record.reason).code == "record.open-ended"
    if not is_from_a_table:
        template = '"Fractured" does not apply to a run. If it broke: {remedy}'
        advice = warning("run.not-amended", template, remedy=AmendAsFractured(record.file))
        return replace(record, warnings=tuple(dict.fromkeys([*record.warnings, advice])))
    cycles = dict(record.cycles)
    end_cycle = record.end_cycle
    if record.suspected_cycle is not None:
        rows = blank_rows(len(cycles["cycle"]))
        rows["cycle"] = cycles["cycle"]
        rows["load_peak"] = cycles["load_peak"]
        end_cycle = find_last_loaded_cycle(rows)
    if record.waveforms and not end_cycle:  # The last cycle of a time series ends at the fracture.
        cycles["cut_short"] = cycles["cut_short"] | (cycles["cycle"] == record.count)
    reason = _reason_without_fracture("", fractured=True)
    return replace(
        record, status=Status.FRACTURED, cycles=cycles, reason=reason, end_cycle=end_cycle, suspected_cycle=None
    )


class RecordReader:
    """Reads a record piece by piece, so that the caller can store its samples on the way.

    Go through `pieces` once, and then ask for the `record`. `specimen` overrides the specimen data of the file and of
    the options. `scratch` is the folder for a temporary file.
    """

    def __init__(
        self,
        path: Path | Columns,
        options: TableOptions,
        specimen: Mapping[str, str] | None = None,
        progress: Progress | None = None,
        scratch: Path | None = None,
    ) -> None:
        self.table, curve_name = open_record(_with_our_units(path), options)
        self.name = f"{path} [{curve_name}]" if curve_name else str(path)
        self.specimen = specimen_sheet(self.table.layout)
        if curve_name:
            self.specimen["id"] = curve_name
        self.specimen.update(options.specimen)
        self.specimen.update(specimen or {})
        self.geometry = geometry_of(self.specimen)
        self.display = display_of(self.table)
        self.gauge_rule = gauge_rule(self.table.columns, self.geometry)
        self._notes: list[str] = []
        self._row_bytes = bytearray()  # Bytes can grow in place, which an array cannot.
        self._waveforms: dict[int, dict[str, np.ndarray]] = {}
        self._warn_of_single_gauges()

        labels = LabelColumns(self.table)
        later_chunks = labels.checked(self.table.chunks(progress))
        first_chunk = next(later_chunks, None)
        if first_chunk is None:
            raise self.table.no_rows_error()
        self.specimen = labels.specimen_data() | self.specimen
        chunks = itertools.chain([first_chunk], later_chunks)
        self.simulated = bool(np.nan_to_num(first_chunk.numbers.get("simulated", 0)).any())
        self._check_for_row_counter(first_chunk)
        self.series: TimeSeries | None = None
        """The time series, or None if the file is a table of cycles."""
        if self._is_time_series(first_chunk):
            self.series = TimeSeries(self.table, chunks, scratch, self.gauge_rule)
            self.gauge_rule = gauge_rule(self.series.signals, self.geometry)
        else:
            rows, self._notes = per_cycle.read_rows(self.table, chunks, self.gauge_rule)
            self._row_bytes += rows.tobytes()
        self._ending_judge = EndingJudge(self.series.signals if self.series else [], self.gauge_rule)

    def pieces(self) -> Iterator[Piece]:
        """Yield the cycles of a time series, with their samples. A table of cycles yields nothing."""
        if self.series is None:
            return
        try:
            cycle_offset = None
            for piece in self.series.pieces():
                if cycle_offset is None:
                    cycle_offset = self._find_cycle_offset(piece.rows)
                piece.rows["cycle"] += cycle_offset
                self._row_bytes += piece.rows.tobytes()
                self._ending_judge.observe(piece.rows, piece.windows)
                self._keep_waveforms(self.series, piece)
                yield piece
        finally:
            self.series.close()

    def rows(self) -> np.ndarray:
        """Return the table of cycles. Cycle 0, which is the time before the test, is left out."""
        rows = np.frombuffer(self._row_bytes, ROW)
        if self._has_cycle_zero():
            if len(rows) == 1:
                raise self.table.error(error("record.no-cycles", "has no cycle after cycle 0."))
            rows = rows[1:]
        rows["block"] = number_blocks(rows["block"], rows["load_peak"])
        return rows

    def record(self, fractured: bool) -> Record:
        """Return the record. `fractured` is the user's statement that it ends in fracture.

        The samples of a time series may show a fracture too, and then they also give its cycle.
        """
        rows = self.rows()
        verdict = self._ending_judge.verdict(rows)
        shows_fracture = verdict.outcome == Outcome.FRACTURED
        is_fractured = fractured or shows_fracture
        if shows_fracture:
            reason = verdict.sentence
            end_cycle = verdict.cycle
        else:
            reason = _reason_without_fracture(verdict.sentence, fractured)
            end_cycle = find_last_loaded_cycle(rows)
        if end_cycle and not shows_fracture:
            template = "the load is gone after cycle {cycle}, so the test is taken to end there."
            self.table.warn(warning("record.load-gone", template, cycle=end_cycle))
        elif self.series and is_fractured:
            fracture_cycle = end_cycle or rows["cycle"][-1]
            rows["cut_short"] |= rows["cycle"] == fracture_cycle
        if verdict.outcome == Outcome.UNSURE and not fractured:
            end_cycle = None
        for message in plausibility_warnings(self.table, rows, self._stated_frequency(), self.geometry):
            self.table.warn(message)
        return Record(
            file=self.name,
            status=Status.FRACTURED if is_fractured else Status.STOPPED,
            cycles=columns_of(rows),
            simulated=self.simulated,
            reason=reason,
            specimen=self.specimen,
            geometry=self.geometry,
            display=self.display,
            notes=self._all_notes(),
            warnings=tuple(self.table.warnings),
            waveforms=self._waveforms,
            gauge_rule=self.gauge_rule,
            single_gauge_columns=frozenset() if self.series else single_gauge_columns(self.table.columns),
            end_cycle=end_cycle,
            suspected_cycle=None if is_fractured else verdict.cycle,
        )

    def _warn_of_single_gauges(self) -> None:
        """Warn about each column that seems to be the first of two horizontal gauges, but has no second."""
        for role, column in self.table.columns.items():
            if not role.startswith("horizontal") or role.endswith("_2"):
                continue
            if names_first_gauge(column.header) and f"{role}_2" not in self.table.columns:
                template = (
                    "{header!q} is taken as the whole opening. If it is the movement of one side only, the moduli are "
                    "twice too high."
                )
                self.table.warn(warning("record.one-of-two-gauges", template, header=column.header))

    def _check_for_row_counter(self, first_chunk: Chunk) -> None:
        """Detect a cycle column that only numbers the samples. If the load can be counted instead, drop that column."""
        if "cycle" not in first_chunk.numbers:
            return
        counts = self.table.in_base_units("cycle", first_chunk)
        signals = [name for name in MECHANICAL_SIGNALS if name in first_chunk.numbers]
        oscillating = [name for name in signals if oscillates_smoothly(first_chunk.numbers[name])]
        if not oscillating or (np.diff(counts) != 1).any():
            return
        header = self.table.columns["cycle"].header
        if "load" in oscillating:
            template = (
                "{header!q} seems to count rows and not cycles: {signal} swings within a few rows. The load's "
                "pulses are counted instead."
            )
            self.table.warn(warning("counter.counts-rows", template, header=header, signal="load"))
            self.table.drop_column("cycle")
            del first_chunk.numbers["cycle"]
        else:
            template = (
                "{header!q} seems to count rows and not cycles: {signal} swings within a few rows. If so, the "
                "count of cycles is far too high."
            )
            self.table.warn(warning("counter.may-count-rows", template, header=header, signal=oscillating[0]))

    def _is_time_series(self, first_chunk: Chunk) -> bool:
        if not any(name in first_chunk.numbers for name in MECHANICAL_SIGNALS):
            return False
        if "cycle" not in first_chunk.numbers:
            return True
        cycles = np.floor(self.table.in_base_units("cycle", first_chunk))
        if len(cycles) < 2:
            return False
        return bool(np.mean(cycles[1:] == cycles[:-1]) > _TIME_SERIES_REPEAT_FRACTION)

    def _find_cycle_offset(self, first_rows: np.ndarray) -> int:
        """Return 1 if the counter calls the first pulse cycle 0, and otherwise 0.

        Cycle 0 may also be the time before the test. It is a pulse if its load swings over half as far as the next.
        """
        if first_rows["cycle"][0] != 0 or len(first_rows) < 2:
            return 0
        swings = first_rows["load_peak"][:2] - first_rows["load_valley"][:2]
        if swings[0] > swings[1] / 2:
            self._notes.append(note("counter.starts-at-zero", "The cycle counter starts at 0, so 1 was added."))
            return 1
        return 0

    def _keep_waveforms(self, series: TimeSeries, piece: Piece) -> None:
        interval = 1 / series.rate if series.rate else np.nan
        row_count = len(piece.rows)
        first_rows = range(min(row_count, _FIRST_WAVEFORMS - len(self._waveforms)))
        last_rows = range(max(0, row_count - _LAST_WAVEFORMS), row_count)
        for row in sorted({*first_rows, *last_rows}):
            samples = piece.windows[row]
            start_time = float(piece.rows["time"][row])
            if not self._waveforms and series.lead_in is not None:
                samples = np.hstack([series.lead_in, samples])
                start_time -= series.lead_in.shape[1] * interval
            sample_count = samples.shape[1]
            if sample_count <= _MAX_WAVEFORM_SAMPLES:
                waveform = dict(zip(series.signals, samples.copy(), strict=True))
                waveform["time"] = start_time + interval * np.arange(sample_count)
                self._waveforms[int(piece.rows["cycle"][row])] = waveform
        for cycle in list(self._waveforms)[_FIRST_WAVEFORMS:-_LAST_WAVEFORMS]:
            del self._waveforms[cycle]

    def _has_cycle_zero(self) -> bool:
        return bool(np.frombuffer(self._row_bytes, ROW)["cycle"][0] == 0)

    def _stated_frequency(self) -> float | None:
        if "frequency" not in self.specimen:
            return None
        return parse_quantity(self.specimen["frequency"], "frequency").value

    def _all_notes(self) -> tuple[str, ...]:
        notes: list[str] = [self.table.describe()]
        if self.series:
            notes += self.series.notes
        notes += self._notes
        if self._has_cycle_zero():
            notes.append(note("record.cycle-zero", "Cycle 0 is taken as the time before the test."))
        if any(role.endswith("_2") for role in self.table.columns):
            rule = "The two horizontal LVDTs are added across the diameter, or averaged if they have a gauge length."
            notes.append(note("record.two-gauges", rule))
        if self.geometry:
            dimensions = note(
                "record.dimensions",
                "Stress is for a height of {height} and a diameter of {diameter}. The strip's width is {strip_width}, "
                "and the gauge length {gauge_length}.",
                height=self.specimen["height"],
                diameter=self.specimen["diameter"],
                strip_width=self.specimen.get("strip_width", "12.7 mm, assumed"),
                gauge_length=self.specimen.get("gauge_length", "the diameter, assumed"),
            )
            notes.append(dimensions)
        return tuple(notes)


def _reason_without_fracture(finding: str, fractured: bool) -> Message:
    """Return the reason for the end of a record whose samples show no clear fracture. `finding` may be empty."""
    if fractured:
        return note("record.said-to-fracture", "The user stated that the test ended in fracture.")
    template = "{finding} {remedy} would say that it broke."
    return note("record.open-ended", template, finding=finding or "The record ends here.", remedy=EndsInFracture())
