"""Imports a table from another testing machine as an ordinary run file.

The table holds either the cycles of a repeated load, or one load curve to failure. A *mapping* is a small YAML file
that gives the *role* of each column, which is the quantity that it holds, such as the load. It saves typing when many
tables have the same layout.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from analysis.cycles.peak import passes_its_peak
from analysis.errors import InputError, as_path, expect
from analysis.events import EventKind, Status
from analysis.gauge_rule import gauge_rule
from analysis.geometry import geometry_of
from analysis.messages import as_message, error, note
from analysis.method import Method
from analysis.methods import named_method, reader_for, specimen_by
from analysis.methods.readers import LOAD_CURVE, reader_giving
from analysis.readers.machines.load_curve import read_load_curve
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.machines.reader import RecordReader, display_of
from analysis.readers.tables.options import TableOptions, check_specimen_value
from analysis.readers.tables.source import Progress
from analysis.readers.tables.table import Table
from analysis.readers.yaml.document import dump, parse, read_text
from analysis.readers.yaml.fields import AnyCase, Section, Text, validate
from analysis.record import SINGLE_CURVE, Event
from analysis.remedies import SpecimenDimension
from analysis.shadowing import naming_shadows
from rig.postprocess.reanalysis import sha256
from rig.program.basis import Basis
from rig.station import BASE_UNITS, CHANNEL_KINDS
from rig.store import locks
from rig.store.contents import Batch, Header, State, Waveform, method_keys, now
from rig.store.reader import Run, is_run
from rig.store.recorder import refuse_existing
from rig.store.waveform_selection import WaveformSelector
from rig.store.writer import build

_KEEP_ALL_BYTES = 50_000_000  # If the table's file is smaller than this, the run keeps the samples of every cycle.
_ROWS_AT_ONCE = 50_000


class _Mapping(Section):
    columns: dict[str, Text] = {}
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = None
    encoding: Text = ""
    sheet: Text = ""


def with_mapping(options: TableOptions, path: Path | None) -> TableOptions:
    """Return the options with a saved mapping added. Where both give a value, that of the options is used."""
    if path is None:
        return options
    saved = validate(_Mapping, parse(read_text(path), str(path)))
    given_roles = {text.partition("=")[0].strip() for text in options.columns}
    columns = [f"{role}={header}" for role, header in saved.columns.items() if role not in given_roles]
    return replace(
        options,
        columns=(*columns, *options.columns),
        decimal=options.decimal or saved.decimal,
        encoding=options.encoding or saved.encoding or None,
        sheet=options.sheet or saved.sheet or None,
    )


def mapping_of(table: Table) -> dict[str, str]:
    """Return each role's `HEADER:UNIT`. A column whose header is not unique is given by its number."""
    headers = [header.strip() for header in table.layout.headers]
    mapping = {}
    for role, column in table.columns.items():
        if column.unit:
            name = column.header if headers.count(column.header) == 1 else f"#{column.index + 1}"
            mapping[role] = f"{name}:{column.unit.symbol}"
    return mapping


def save_mapping(path: Path, columns: Mapping[str, str], options: TableOptions) -> None:
    """Write a mapping's file. It may replace an earlier mapping, but no other file."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(error("output.wrong-ending", "a mapping's name must end in .yaml."), path)
    if path.exists():
        try:
            with_mapping(TableOptions(), path)
        except InputError:
            template = "exists and is not a mapping, so it is not overwritten."
            raise InputError(error("output.exists", template), path) from None
    decimal = {".": "point", ",": "comma"}.get(options.decimal or "", options.decimal)
    settings = {"decimal": decimal, "encoding": options.encoding, "sheet": options.sheet}
    given_settings = {key: value for key, value in settings.items() if value}
    path.write_text(dump({"columns": dict(columns)} | given_settings), "utf-8")


@naming_shadows()
def import_record(
    path: str | Path,
    out: str | Path,
    options: TableOptions | None = None,
    *,
    fractured: bool = False,
    strength: bool = False,
    specimen: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    method: str | Path | None = None,
) -> Run:
    """Store test data from another machine as a run file.

    Args:
        path: The other machine's file: a text table, a workbook or a TDMS file.
        out: The file for the run. It must not exist yet.
        options: How to read the table.
        fractured: Whether the cycles in the table end in fracture.
        strength: Whether the table is one load curve to failure. If `method` is given, the method decides this instead.
        specimen: The specimen data, such as `id` and `mix`. Give `height`, `diameter`, `strip_width` and `gauge_length`
            with their units. These values replace those in the file.
        progress: A function that is called with the fraction of the file that has been read, from 0 to 1.
        method: The name or the file of the test method by which the run is analysed.

    Returns:
        The new run, in N, mm and s.

    >>> _ = Path("creep.csv").write_text("cycle,horizontal (mm)\\n1,0.01\\n500,0.3\\n900,0.8\\n")
    >>> import_record("creep.csv", "creep.h5", fractured=True, specimen={"id": "17"})
    <Run: creep.h5, fractured, 900 cycles>
    """
    path = as_path("path", path)
    out = as_path("out", out)
    expect("options", options, TableOptions, None)
    if is_run(path):
        template = "is an HDF5 file. Only text tables, workbooks and TDMS files can be imported."
        raise InputError(error("import.is-a-run", template), path)
    refuse_existing(out)
    with locks.own_run(out):
        options = options or TableOptions()
        chosen = named_method(method) if method else None
        specimen = {**options.specimen, **(specimen or {})}
        for key in specimen.keys() & {"height", "diameter", "strip_width", "gauge_length"}:
            check_specimen_value(key, specimen[key])
        reader = reader_for(chosen) if chosen else reader_giving(has_curve=strength)
        if reader is LOAD_CURVE:
            _import_load_curve(path, out, options, specimen, chosen)
        else:
            record_reader = RecordReader(path, options, specimen, progress, out.parent)
            _import_cycles(path, out, record_reader, fractured, specimen, chosen)
    return Run(out)


def _header(path: Path, table: Table, specimen: dict[str, str], signals: Iterable[str], rate: float | None) -> Header:
    """Return the header of the new run. It keeps the table's preamble: the lines above the headers of its columns."""
    delimiter = table.layout.source.delimiter or "\t"
    preamble = "\n".join(delimiter.join(cells) for cells in table.layout.preamble)
    geometry = geometry_of(specimen)
    setup = {
        "import": {"name": path.name, "sha256": sha256(path), "preamble": preamble, "columns": mapping_of(table)},
        "geometry": asdict(geometry) if geometry else None,
        "horizontal_gauges": gauge_rule(list(signals) or table.columns, geometry).value,
        "display": asdict(display_of(table)),
        "sample_rate": rate,
    }
    units = {name: BASE_UNITS[CHANNEL_KINDS[name]] for name in signals}
    # The samples are stored in N and mm, and not in volts, so each channel's calibration changes nothing.
    channels = {name: {"unit": unit, "scale": 1.0, "offset": 0.0, "scaled_unit": unit} for name, unit in units.items()}
    return Header(specimen, channels, setup)


def _events(notes: Iterable[str], warnings: Iterable[str]) -> tuple[Event, ...]:
    """Return a reader's messages as events. Each message keeps its own code, severity and remedies."""
    events = [Event(0.0, 0, EventKind.IMPORT, message, None, now()) for message in notes]
    events += [Event(0.0, 0, EventKind.WARNING, message, None, now()) for message in warnings]
    return tuple(events)


def _import_cycles(
    path: Path, out: Path, reader: RecordReader, fractured: bool, specimen: dict[str, str], method: Method | None
) -> None:
    signals = reader.series.signals if reader.series else ()
    rate = reader.series.rate if reader.series else None
    header = _header(path, reader.table, reader.specimen, signals, rate)
    keep_all = path.stat().st_size < _KEEP_ALL_BYTES
    build(out, _with_method(header, method, specimen), _batches(reader, fractured, keep_all))


def _import_load_curve(
    path: Path, out: Path, options: TableOptions, given: dict[str, str], method: Method | None
) -> None:
    """Store one load curve. `given` is the user's specimen data, which override those in the table's preamble."""
    curve = read_load_curve(path, options)
    table = curve.table
    specimen = specimen_sheet(table.layout) | given
    if geometry_of(specimen) is None:
        template = "a load curve needs the specimen's {height} and {diameter}."
        dimensions = {key: SpecimenDimension(key) for key in ("height", "diameter")}
        raise InputError(error("import.no-dimensions", template, **dimensions), path)
    header = _header(path, table, specimen, curve.signals, curve.rate)
    curve = replace(curve, gauge_rule=header.gauge_rule)
    status = Status.FRACTURED if passes_its_peak(curve.gauge_rule.measures(curve.signals)) else Status.COMPLETED
    reason = note("import.source", "Imported from {file}.", file=path.name)
    batch = Batch(
        State(status, reason, curve.simulated, date=now()),
        curve.rows(),
        waveforms=(Waveform(1, 0.0, np.array(list(curve.signals.values()), np.float32)),),
        events=_events([table.describe()], table.warnings),
    )
    header = replace(header, setup=header.setup | method_keys("tensile-strength", SINGLE_CURVE))
    build(out, _with_method(header, method, given), [batch])


def _with_method(header: Header, method: Method | None, given: Mapping[str, str]) -> Header:
    """Return the header with the method by which the record is analysed. `given` is the user's specimen data."""
    if method is None:
        return header
    specimen = specimen_by(method, header.specimen, given)
    geometry = geometry_of(specimen)
    setup = {
        "method": method.name,
        "basis": asdict(Basis.of(method, {})),
        "geometry": asdict(geometry) if geometry else None,
    }
    return replace(header, specimen=specimen, setup=header.setup | setup)


def _batches(reader: RecordReader, fractured: bool, keep_all: bool) -> Iterator[Batch]:
    """Yield the content of the new run: the waveforms as the table is read, then the rows, and then the events."""
    state = State(simulated=reader.simulated, date=now())
    selector = WaveformSelector(keep_all)
    for piece in reader.pieces():
        waveforms: list[Waveform] = []
        cycles = zip(piece.rows["cycle"].tolist(), piece.rows["time"].tolist(), piece.windows, strict=True)
        for cycle, start, samples in cycles:
            if cycle:  # Cycle 0 is the time before the test.
                waveforms += selector.offer(Waveform(cycle, start, samples))
        yield Batch(state, waveforms=tuple(waveforms))
    record = reader.record(fractured)
    rows = reader.rows()
    # The reader's reason has a finding, and may add advice on how to state that a table ends in fracture. The advice
    # is dropped, because it does not apply to a run file, which is amended instead.
    finding = as_message(record.reason).values.get("finding", record.reason)
    file = Path(reader.table.layout.source.path).name
    state = replace(
        state,
        status=record.status,
        reason=note("import.source", "Imported from {file}. {finding}", file=file, finding=finding),
        outcome=record.outcome,
        outcome_cycle=record.end_cycle or record.suspected_cycle,
    )
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        yield Batch(state, rows[first : first + _ROWS_AT_ONCE])
    yield Batch(state, waveforms=tuple(selector.finish()), events=_events(record.notes, record.warnings))
