"""From files to a report or an export."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple, cast

from analysis.api import analyze, read_lives
from analysis.errors import InputError
from analysis.life.lives import Lives
from analysis.method import Method
from analysis.methods import has_a_life
from analysis.methods.base import SpecimenResult
from analysis.methods.summarising import sets_of, sets_of_lives
from analysis.readers.machines.columns import is_record
from analysis.readers.tables.options import TableOptions
from analysis.record import Record
from analysis.report.conclusions import study_conclusions
from analysis.report.export import Grid, readings_grid, sheet_grid, write_csv, write_xlsx
from analysis.report.html import Report, render
from analysis.report.presentable import Presentable
from analysis.report.sections import study_sections
from analysis.report.sheet import Section, Sheet, titled
from analysis.report.specimen import conditions_sheet, events_sheet, identity_rows, sheet_rows
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import Fatigue
from analysis.study import StudyOptions, evaluate, simple_loading
from analysis.units import Display
from rig.desk.particulars import read_particulars
from rig.program.reading import stored_plan
from rig.runs.batch import Workers, each_file
from rig.runs.opening import gather_lives, joined_lives, lives_of_record, load_curves, run_files
from rig.station import parse_station
from rig.store import recovery
from rig.store.reader import Run, is_run

_MAX_SPECIMEN_SECTIONS, _MAX_CONCLUSIONS = 6, 12


class Lead(NamedTuple):
    """What a report on a campaign begins with, and where it usually goes."""

    title: str
    sources: str
    section: Section
    file: Path


@dataclass(frozen=True)
class Request:
    """What is to be reported on. Each path is a run, a folder of runs, a table of lives or another machine's record."""

    paths: Sequence[Path]
    reference: Path | None = None
    fractured: bool = False
    table: TableOptions = field(default_factory=TableOptions)
    study: StudyOptions = field(default_factory=StudyOptions)
    settings: Settings = field(default_factory=Settings)
    method: Method | None = None
    """For whatever was not run by one."""
    details: Path | None = None
    """The job's particulars."""
    particulars: Mapping[str, str] = field(default_factory=dict)
    """Such as `customer`, where they are in no file."""
    display: Display | None = None
    """For runs, in place of the units of their programs."""
    lead: Lead | None = None


def _run_inputs(run: Run) -> Iterator[Sheet]:
    header, setup, path = run.header, run.header.setup, run.path
    rows = sheet_rows(run.record.specimen)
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
    rows += [*plan.method_rows()[:1], *plan.conditions(), ("Station", station.name)]
    yield Sheet("Specimen and record", (), rows)
    resized = run.record.geometry != plan.program.specimen.geometry
    yield replace(plan.loading_sheet(), caption="As programmed, before the dimensions were amended." * resized)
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


def _read(path: Path, request: Request) -> Run | Lives | list[Record]:
    if is_run(path):
        run = Run(path)
        run.record = replace(run.record, display=request.display or run.record.display)
        return run
    if (request.method and request.method.is_one_curve) or is_record(path, request.table):
        return load_curves(path, request.table, request.fractured, request.method)
    return read_lives(path, request.table)


def _study_lives(tables: list[Lives], runs: list[Run], unread: list[InputError]) -> Lives | None:
    """None unless it is a study. Runs that could not be read are then named in its warnings."""
    cyclic = [lives_of_record(run.record) for run in runs if has_a_life(run.record)]
    of_runs = [*cyclic, *unread]
    parts = [*tables, *([joined_lives(of_runs)] if of_runs and (tables or len(of_runs) > 1) else [])]
    return reduce(Lives.joined, parts) if parts else None


def _specimen_section(result: SpecimenResult, run: Run | None, alone: bool) -> Section:
    record, (summary, *others) = result.record, result.sheets()
    sheets = [
        replace(
            summary,
            title=titled("Result", record.simulated),
            rows=[*identity_rows(record, result.blocks), *summary.rows],
        ),
        *others,
        conditions_sheet(record),
        *(_run_inputs(run) if run else ()),
        *([events_sheet(record)] if record.events else []),
    ]
    title = f"Specimen {record.name}" if record.specimen.get("id") else record.title
    return Section("The test" if alone else title, sheets, result.figures(), result.warnings, result.formulas)


def _conclusion(result: Presentable) -> str:
    return re.sub("^specimen ", "Specimen ", result.headline()) + "."


def _sources(request: Request) -> str:
    names = ", ".join(path.name or str(path) for path in request.paths[:12]) + " and others" * (len(request.paths) > 12)
    return f"From {names}" + (f"; reference lives from {request.reference.name}." if request.reference else ".")


def _title(results: list[SpecimenResult], is_study: bool) -> str:
    tests = {result.test for result in results}
    test = tests.pop() if len(tests) == 1 and not is_study else "Fatigue"
    return f"{test} test of {results[0].record.title}" if len(results) == 1 and not is_study else f"{test} study"


def gather(request: Request, workers: Workers) -> tuple[Report, list[SpecimenResult]]:
    files = run_files(request.paths)
    found = list(each_file(partial(_read, request=request), files, workers))
    unread = {path: one for path, one in zip(files, found, strict=True) if isinstance(one, InputError)}
    runs = {one.record.file: one for one in found if isinstance(one, Run)}
    lives = _study_lives([one for one in found if isinstance(one, Lives)], [*runs.values()], [*unread.values()])
    lives = lives and request.table.applied_to(lives)
    for error in (error for path, error in unread.items() if not (lives and is_run(path))):
        raise error
    given = gather_lives(request.reference, replace(request.table, shared=True), workers) if request.reference else None
    reference = given or (simple_loading(lives) if lives else None)
    records = [
        *(run.record for run in runs.values()),
        *(one for some in found if isinstance(some, list) for one in some),
    ]
    results = [
        analyze(record, reference=reference, settings=request.settings, method=request.method) for record in records
    ]
    fatigued = [result for result in results if isinstance(result, Fatigue)]
    study = evaluate(lives, reference, fatigued, request.study) if lives else None
    sections = list(study_sections(study, fatigued)) if study else []
    sets = sets_of(results) if len(results) > 1 else []
    for table in (one for one in found if isinstance(one, Lives) and request.method):
        sets += sets_of_lives(table, cast(Method, request.method), request.table.of_the_mix())
    sections = [*(one.section() for one in sets), *sections]
    conclusions = [*map(_conclusion, sets)] or list(
        study_conclusions(study) if study else map(_conclusion, results[:_MAX_CONCLUSIONS])
    )
    for method in dict.fromkeys(type(result) for result in results):
        alike = [result for result in results if type(result) is method]
        sections += method.together(alike) if len(alike) > 1 else []
    if not lives or len(results) <= _MAX_SPECIMEN_SECTIONS or any(result.method.checks for result in results):
        alone = len(results) == 1 and not sections
        sections += [_specimen_section(result, runs.get(result.record.file), alone) for result in results]
    simulated = any(one.simulated for one in (lives, given, *records) if one)
    days = sorted({run.header.started[:10] for run in runs.values() if run.header.program})
    tested = {"tested": " to ".join(dict.fromkeys(days[:1] + days[-1:]))}
    particulars = read_particulars(request.details, tested, request.particulars)
    title, sources = request.lead[:2] if request.lead else (_title(results, bool(lives)), _sources(request))
    sections = [request.lead.section, *sections] if request.lead else sections
    return Report(title, sources, simulated, sections, conclusions, particulars), results


def check_target(out: Path, endings: Sequence[str], inputs: Sequence[Path | None]) -> None:
    if out.suffix.lower() not in endings:
        raise InputError(f"the name must end in {' or '.join(endings)}.", out)
    if out.exists() and (is_run(out) or any(path and path.exists() and out.samefile(path) for path in inputs)):
        raise InputError("is a run or one of the inputs, and is not overwritten.", out)


def save_report(report: Report, out: Path, figures: Path | None = None) -> None:
    check_target(out, (".html", ".htm"), [])
    out.write_text(render(report, figures), "utf-8", "replace")


def write_report(request: Request, out: Path, figures: Path | None = None, workers: Workers | None = None) -> Report:
    check_target(out, (".html", ".htm"), [*request.paths, request.reference])
    report, _ = gather(request, workers or Workers())
    save_report(report, out, figures)
    return report


def _readings_grid(result: SpecimenResult) -> Grid:
    title, columns = result.readings()
    return readings_grid(title, columns, result.record.simulated)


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
        write_csv(out, [_readings_grid(results[0])] if alone else grids)
    else:
        write_xlsx(out, [_readings_grid(results[0]), *grids] if alone else grids)
    return report
