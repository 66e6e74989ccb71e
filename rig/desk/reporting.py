"""From files to a report or an export."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from analysis.cycles import mechanics
from analysis.cycles.rows import UNITS
from analysis.errors import InputError
from analysis.life.lives import Lives
from analysis.readers.machines.columns import is_record
from analysis.readers.tables.lives import read_lives
from analysis.readers.tables.options import TableOptions
from analysis.record import Record
from analysis.report.export import Grid, columns_grid, sheet_grid, write_csv, write_xlsx
from analysis.report.html import Report, render
from analysis.report.sections import Section, events_sheet, specimen_section, study_sections
from analysis.report.sheet import Sheet, titled
from analysis.report.specimen import strengths_table
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import SpecimenResult
from analysis.study import StudyOptions, evaluate, simple_loading
from rig.engine.job import stored_plan
from rig.program.kinds.pulses import loading_sheet
from rig.runs.batch import Workers, each_file
from rig.runs.opening import analyze_curves, gather_lives, lives_of_runs, run_files
from rig.station import parse_station
from rig.store import recovery
from rig.store.reader import Run, is_run, is_strength_test

_MAX_SPECIMEN_SECTIONS = 6


@dataclass(frozen=True)
class Request:
    """What is to be reported on. Each path is a run, a folder of runs, a table of lives or another machine's record."""

    paths: Sequence[Path]
    reference: Path | None = None
    fractured: bool = False
    table: TableOptions = field(default_factory=TableOptions)
    study: StudyOptions = field(default_factory=StudyOptions)
    settings: Settings = field(default_factory=Settings)


def _run_inputs(path: Path) -> Iterator[Sheet]:
    run = Run(path)
    header, setup = run.header, run.header.setup
    rows = [(key.replace("_", " ").capitalize(), text) for key, text in run.record.specimen.items()]
    rows += [
        ("Started", header.started[:19].replace("T", " ")),
        ("Recorded by", f"fatigue-rig {header.software_version}"),
        ("Run id", header.run_id),
    ]
    rows.append(("File", "not closed" if run.unfinished else recovery.verify(path) or "unchanged since it was closed"))
    rows += [
        (f"{kind.capitalize()} of", f"{setup[kind]['name']}, SHA-256 {setup[kind]['sha256']}")
        for kind in ("import", "reanalysis")
        if kind in setup
    ]
    if not header.program:
        yield Sheet("Specimen and record", (), rows)
        return
    plan, station = stored_plan(header), parse_station(header.station, "its station")
    pulse = plan.program.pulse
    if not plan.ramp:
        rows.append(("Pulse", f"{pulse.shape} at {pulse.frequency}, loaded for {pulse.seconds:.4g} s"))
        rows.append(("Preload", str(plan.program.preload)))
    rows.append(("Station", station.name))
    yield Sheet("Specimen and record", (), rows)
    yield loading_sheet(plan)
    channels = []
    for name, channel in station.channels.items():
        known = channel.calibration
        residuals = ", ".join(point.residual for point in known.points if point.residual) if known else ""
        channels.append(
            (
                name,
                str(channel.scale),
                str(channel.offset),
                *((known.serial, str(known.date)) if known else ("–", "none recorded")),
                residuals,
            )
        )
    yield Sheet("Calibration", ("Channel", "Scale", "Offset", "Serial", "Date", "Residuals"), channels, text_columns=6)


def _sort_tables(tables: list[Path], request: Request) -> tuple[list[Lives], list[Path]]:
    """Tables of lives, and the paths that are one specimen's record instead."""
    lives, records = [], []
    for path in tables:
        if is_record(path, request.table):
            records.append(path)
        else:
            lives.append(read_lives(path, request.table))
    return lives, records


def gather(request: Request, workers: Workers) -> tuple[Report, list[SpecimenResult]]:
    files = run_files(request.paths)
    runs = [path for path in files if is_run(path)]
    tables, records = _sort_tables([path for path in files if path not in runs], request)
    cyclic = [path for path in runs if not is_strength_test(path)]
    is_study = bool(tables) or len(cyclic) > 1
    parts = [*tables, *([lives_of_runs(cyclic, workers)] if cyclic and is_study else [])]
    lives = reduce(Lives.joined, parts) if parts else None
    given = gather_lives(request.reference, replace(request.table, shared=True), workers) if request.reference else None
    reference = given or (simple_loading(lives) if lives else None)
    work = partial(
        analyze_curves,
        options=request.table,
        fractured=request.fractured,
        reference=reference,
        settings=request.settings,
    )
    found = list(each_file(work, runs + records, workers))
    results = [one for some in found if isinstance(some, list) for one in some]
    errors = [
        one
        for path, one in zip(runs + records, found, strict=True)
        if isinstance(one, InputError) and (path in records or not lives)
    ]
    if errors:
        raise errors[0]
    fatigued, crushed = ([one for one in results if (one.record.ramp is None) == kind] for kind in (True, False))
    sections = list(study_sections(evaluate(lives, reference, fatigued, request.study), fatigued)) if lives else []
    if len(crushed) > 1:
        sections.append(Section("Strength tests", [strengths_table(crushed)], methods=["strength"]))
    if not lives or len(results) <= _MAX_SPECIMEN_SECTIONS:
        for result in results:
            path = Path(result.record.file)
            sections.append(specimen_section(result, list(_run_inputs(path)) if path in runs else []))
    kind = "Strength" if crushed and not fatigued and not lives else "Fatigue"
    title = f"{kind} test of {results[0].record.title}" if not lives and len(results) == 1 else f"{kind} study"
    sources = (
        "From "
        + ", ".join(path.name or str(path) for path in request.paths[:12])
        + (" and others" if len(request.paths) > 12 else "")
    )
    sources += f"; reference lives from {request.reference.name}." if request.reference else "."
    simulated = any(one.simulated for one in (lives, given, *(result.record for result in results)) if one)
    return Report(title, sources, simulated, sections), results


def check_target(out: Path, endings: Sequence[str], inputs: Sequence[Path | None]) -> None:
    if out.suffix.lower() not in endings:
        raise InputError(f"the name must end in {' or '.join(endings)}.", out)
    if out.exists() and (is_run(out) or any(path and path.exists() and out.samefile(path) for path in inputs)):
        raise InputError("is a run or one of the inputs, and is not overwritten.", out)


def save_report(report: Report, out: Path, figures: Path | None = None) -> None:
    out.write_text(render(report, figures), "utf-8", "replace")


def write_report(request: Request, out: Path, figures: Path | None = None, workers: Workers | None = None) -> Report:
    check_target(out, (".html", ".htm"), [*request.paths, request.reference])
    report, _ = gather(request, workers or Workers())
    save_report(report, out, figures)
    return report


def _worth_a_column(record: Record, name: str) -> bool:
    if name in ("spikes", "cut_short"):
        return name in record.cycles and bool(record.cycles[name].any())
    return name == "cycle" or record.has(name)


def _cycles_grid(result: SpecimenResult) -> Grid:
    record, units = result.record, UNITS | mechanics.UNITS
    if record.ramp:
        symbols = {"time": "s", "load": "N", "horizontal": "mm", "vertical": "mm"}
        curve = {f"{name}_{symbol}": record.ramp[name] for name, symbol in symbols.items() if name in record.ramp}
        marks = {"simulated": np.ones(len(record.ramp["load"]), int)} if record.simulated else {}
        return columns_grid(titled("Load curve", record.simulated), curve | marks)
    columns = {name: record.cycles[name] for name in UNITS if _worth_a_column(record, name)}
    columns |= {
        name: values.astype("float32") for name, values in result.per_cycle().items() if np.isfinite(values).any()
    }
    named = {
        name if units[name] == "1" else f"{name}_{units[name].replace(' ', '')}": values
        for name, values in columns.items()
    }
    marks = {"simulated": np.ones(len(columns["cycle"]), int)} if record.simulated else {}
    return columns_grid(titled("Cycles", record.simulated), named | marks)


def write_export(request: Request, out: Path, workers: Workers | None = None) -> Report:
    """One specimen gives its cycles, and in a workbook its other tables too. Several give the study's tables."""
    check_target(out, (".csv", ".xlsx"), [*request.paths, request.reference])
    report, results = gather(request, workers or Workers())
    sheets = [sheet for section in report.sections for sheet in section.sheets]
    warnings = [(warning,) for section in report.sections for warning in section.warnings]
    alone = len(report.sections) == len(results) == 1
    if alone:
        sheets = [events_sheet(results[0].record, None) if sheet.title == "Events" else sheet for sheet in sheets]
    grids = [*map(sheet_grid, sheets), *([sheet_grid(Sheet("Warnings", (), warnings))] if warnings else [])]
    if out.suffix.lower() == ".csv":
        write_csv(out, [_cycles_grid(results[0])] if alone else grids)
    else:
        write_xlsx(out, [_cycles_grid(results[0]), *grids] if alone else grids)
    return report
