"""From files to a report or an export."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

from analysis.api import analyze, read_lives
from analysis.errors import InputError
from analysis.life.lives import Lives, grouped
from analysis.messages import Message, error, warning
from analysis.method import Method
from analysis.methods import has_a_life, reader_for, with_method
from analysis.methods.base import SpecimenResult
from analysis.methods.findings import Findings
from analysis.methods.plugin_failures import calling_plugin, is_from_another_package
from analysis.methods.sets import SetResult
from analysis.methods.summarising import belongs_to_a_set, sets_of, sets_of_lives
from analysis.readers.tables.options import TableOptions
from analysis.record import Record
from analysis.report.conclusions import study_conclusions
from analysis.report.export import Grid, measured_grids, table_grid, write_csv, write_xlsx
from analysis.report.html import Report, render
from analysis.report.result import Result
from analysis.report.sections import specimen_title, study_sections
from analysis.report.specimen import conditions_table, events_table, identity_rows, specimen_rows
from analysis.report.text_table import Figures, Section, TextTable, titled
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import Fatigue
from analysis.study import Study, StudyOptions, evaluate, simple_loading
from analysis.units import Display
from rig.postprocess.report_metadata import read_report_metadata
from rig.program.reading import stored_plan
from rig.runs.batch import Workers, each_file
from rig.runs.copies import without_copies
from rig.runs.opening import gather_lives, joined_lives, lives_of_record, load_curves, run_files, with_options
from rig.station import parse_station
from rig.store import recovery
from rig.store.reader import Run, is_run

_MAX_SPECIMEN_SECTIONS = 6
_MAX_CONCLUSIONS = 12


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
    """The one by which everything is analysed, in place of each run's own."""
    details: Path | None = None
    """The job's particulars."""
    particulars: Mapping[str, str] = field(default_factory=dict)
    """Such as `customer`, where they are in no file."""
    display: Display | None = None
    """For runs, in place of the units of their programs."""
    lead: Lead | None = None


def _run_inputs(run: Run) -> Iterator[TextTable]:
    header, setup, path = run.header, run.header.setup, run.path
    rows = specimen_rows(run.record.specimen)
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
        yield TextTable("Specimen and record", (), rows)
        return
    plan, station = stored_plan(header), parse_station(header.station, "its station")
    method_rows = [(name, text) for name, text in plan.method_rows() if name != "Departure"]
    rows += [*method_rows, *plan.conditions(), ("Station", station.name)]
    yield TextTable("Specimen and record", (), rows)
    resized = run.record.geometry != plan.program.specimen.geometry
    yield replace(plan.loading_table(), caption="As programmed, before the dimensions were amended." * resized)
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
    yield TextTable(
        "Calibration", ("Channel", "Scale", "Offset", "Serial", "Date", "Residuals"), channels, text_columns=6
    )


def _read(path: Path, request: Request) -> Run | Lives | list[Record]:
    if is_run(path):
        run = Run(path)
        run.record = replace(run.record, display=request.display or run.record.display)
        return run
    if reader_for(request.method).recognises(path, request.table):
        return load_curves(path, request.table, request.fractured, request.method)
    return read_lives(path, request.table)


def _study_lives(tables: list[Lives], runs: list[Record], unread: list[InputError], request: Request) -> Lives | None:
    """Return the lives if this is a study. Runs that could not be read are then named in its warnings."""
    records = [with_method(record, request.method, request.table.specimen) for record in runs]
    of_runs = [*(lives_of_record(record) for record in records if has_a_life(record)), *unread]
    parts = list(tables)
    if of_runs and (tables or len(of_runs) > 1):
        parts.append(joined_lives(of_runs))
    return with_options(reduce(Lives.joined, parts), request.table) if parts else None


def _drawable(figures: Figures, method: Method) -> tuple[Figures, list[Message]]:
    """Return the figures that can be drawn, and a warning for each one on which another package's plug-in fails."""
    if not is_from_another_package(method):
        return figures, []
    drawable = {}
    warnings = []
    for name, draw in figures.items():
        try:
            with calling_plugin(method, "figures"):
                draw().savefig(io.BytesIO(), format="svg")
        except InputError as failure:
            warnings.append(warning(failure.code, "The figure '{name}' is left out: {cause}", name=name, cause=failure))
        else:
            drawable[name] = draw
    return drawable, warnings


def _together(results: list[SpecimenResult]) -> list[Section]:
    """Return what a method says of several of its tests, or a warning if its plug-in fails."""
    method = results[0].method.method
    try:
        with calling_plugin(method, "together"):
            sections = list(results[0].together(results))
    except InputError as failure:
        left_out = warning(failure.code, "This section is left out: {cause}", cause=failure)
        return [Section(f"{results[0].test} tests", warnings=[left_out])]
    checked = []
    for section in sections:
        figures, warnings = _drawable(section.figures, method)
        checked.append(replace(section, figures=figures, warnings=(*section.warnings, *warnings)))
    return checked


def _specimen_section(result: SpecimenResult, run: Run | None, alone: bool) -> Section:
    record = result.record
    summary, *others = result.text_tables() or [TextTable("", (), [])]
    summary_rows = [*identity_rows(record, result.blocks), *summary.rows]
    text_tables = [replace(summary, title=titled("Result", record.simulated), rows=summary_rows), *others]
    text_tables.append(conditions_table(record))
    if run:
        text_tables += _run_inputs(run)
    if record.events:
        text_tables.append(events_table(record))
    figures, figure_warnings = _drawable(result.figures(), result.method.method)
    title = "The test" if alone else specimen_title(record)
    return Section(title, text_tables, figures, (*result.warnings, *figure_warnings))


def _conclusion(result: Result) -> str:
    headline = result.headline()
    return f"S{headline[1:]}." if headline.startswith("specimen ") else f"{headline}."


def _sources(request: Request) -> str:
    names = ", ".join(path.name or str(path) for path in request.paths[:12]) + " and others" * (len(request.paths) > 12)
    return f"From {names}" + (f"; reference lives from {request.reference.name}." if request.reference else ".")


def _title(results: list[SpecimenResult], is_study: bool) -> str:
    if is_study:
        return "Fatigue study"
    if len(results) == 1:
        return f"{results[0].test} test of {results[0].record.title}"
    tests = {result.test for result in results if not result.method.method.unavailable}
    return f"{tests.pop()} study" if len(tests) == 1 else "Study"


def _formulas(findings: Sequence[Findings]) -> list[str]:
    """Return each paragraph once. One that holds for only some of the report's methods begins with their names."""
    labels: dict[str, dict[str, None]] = {}
    for finding in findings:
        for paragraph in finding.formulas:
            labels.setdefault(paragraph, {})[finding.label] = None
    method_count = len({finding.label for finding in findings})
    return [
        paragraph if len(users) == method_count else f"{' and '.join(users)}: {paragraph}"
        for paragraph, users in labels.items()
    ]


def _sets(results: list[SpecimenResult], tables: list[Lives], request: Request) -> list[SetResult]:
    sets = sets_of(results) if len(results) > 1 else []
    if request.method:
        for table in tables:
            sets += sets_of_lives(table, request.method, request.table.of_the_mix())
    return sets


def _conclusions(sets: list[SetResult], study: Study | None, results: list[SpecimenResult]) -> list[str]:
    unanalysed = [result for result in results if result.method.method.unavailable]
    if sets:
        return [_conclusion(result) for result in (*sets, *unanalysed[:_MAX_CONCLUSIONS])]
    if study:
        return [*study_conclusions(study), *map(_conclusion, unanalysed[:_MAX_CONCLUSIONS])]
    return [_conclusion(result) for result in results[:_MAX_CONCLUSIONS]]


def _shown_singly(results: list[SpecimenResult], is_study: bool) -> list[SpecimenResult]:
    """Return the results that get a section each. A large study's tables say enough about plain fatigue tests."""
    if not is_study or len(results) <= _MAX_SPECIMEN_SECTIONS or any(map(belongs_to_a_set, results)):
        return results
    return [result for result in results if result.method.method.unavailable or result.method.method.departures]


def _set_sections(sets: list[SetResult], for_export: bool) -> list[Section]:
    if for_export and len(sets) > 1:
        return [replace(result.section(), text_tables=result.text_tables_with_names()) for result in sets]
    return [result.section() for result in sets]


def gather(request: Request, workers: Workers, for_export: bool = False) -> tuple[Report, list[SpecimenResult]]:
    """Return the report on a request's files, and the result of each specimen."""
    files, copy_warnings = without_copies(run_files(request.paths))
    runs: dict[str, Run] = {}
    tables: list[Lives] = []
    other_records: list[Record] = []
    unread: dict[Path, InputError] = {}
    for path, content in zip(files, each_file(partial(_read, request=request), files, workers), strict=True):
        if isinstance(content, Run):
            runs[content.record.file] = content
        elif isinstance(content, Lives):
            tables.append(content)
        elif isinstance(content, InputError):
            unread[path] = content
        else:
            other_records += content
    run_records = [run.record for run in runs.values()]
    lives = _study_lives(tables, run_records, list(unread.values()), request)
    for path, failure in unread.items():
        if not (lives and is_run(path)):
            raise failure

    given = gather_lives(request.reference, replace(request.table, shared=True), workers) if request.reference else None
    reference = given or (simple_loading(lives) if lives else None)
    records = [*run_records, *other_records]
    choices: dict[str, Any] = {
        "settings": request.settings,
        "method": request.method,
        "specimen": request.table.specimen,
    }
    results = [analyze(record, reference=reference, **choices) for record in records]
    fatigued = [result for result in results if isinstance(result, Fatigue)]
    study = evaluate(lives, reference, fatigued, request.study) if lives else None
    sets = _sets(results, tables, request)

    sections = _set_sections(sets, for_export)
    if study:
        sections += study_sections(study, fatigued)
    for alike in grouped(results, type).values():
        if len(alike) > 1:
            sections += _together(alike)
    alone = len(results) == 1 and not sections
    for result in _shown_singly(results, bool(lives)):
        sections.append(_specimen_section(result, runs.get(result.record.file), alone))
    if sections:
        formulas = _formulas([*(result.method for result in results), *(result.method for result in sets)])
        sections[0] = replace(sections[0], formulas=[*formulas, *sections[0].formulas])
        sections[0] = replace(sections[0], warnings=(*copy_warnings, *sections[0].warnings))

    simulated = any(source.simulated for source in (lives, given, *records) if source)
    days = sorted({run.header.started[:10] for run in runs.values() if run.header.program})
    tested = {"tested": " to ".join(dict.fromkeys(days[:1] + days[-1:]))}
    particulars = read_report_metadata(request.details, tested, request.particulars)
    title = _title(results, bool(lives))
    sources = _sources(request)
    if request.lead:
        title = request.lead.title
        sources = request.lead.sources
        sections.insert(0, request.lead.section)
    return Report(title, sources, simulated, sections, _conclusions(sets, study, results), particulars), results


def check_target(out: Path, endings: Sequence[str], inputs: Sequence[Path | None]) -> None:
    if out.suffix.lower() not in endings:
        raise InputError(
            error("output.wrong-ending", "the name must end in {endings}.", endings=" or ".join(endings)), out
        )
    if out.exists() and (is_run(out) or any(path and path.exists() and out.samefile(path) for path in inputs)):
        raise InputError(error("output.is-an-input", "is a run or one of the inputs, and is not overwritten."), out)


def save_report(report: Report, out: Path, figures: Path | None = None) -> None:
    check_target(out, (".html", ".htm"), [])
    out.write_text(render(report, figures), "utf-8", "replace")


def write_report(request: Request, out: Path, figures: Path | None = None, workers: Workers | None = None) -> Report:
    check_target(out, (".html", ".htm"), [*request.paths, request.reference])
    report, _ = gather(request, workers or Workers())
    save_report(report, out, figures)
    return report


def _readings_grids(result: SpecimenResult) -> list[Grid]:
    title, columns = result.readings()
    return measured_grids(title, columns, result.record)


def write_export(request: Request, out: Path, workers: Workers | None = None) -> Report:
    """One specimen gives its cycles, and in a workbook its other tables too. Several give the study's tables."""
    check_target(out, (".csv", ".xlsx"), [*request.paths, request.reference])
    report, results = gather(request, workers or Workers(), for_export=True)
    text_tables = [sheet for section in report.sections for sheet in section.text_tables]
    warnings = [(message,) for section in report.sections for message in section.warnings]
    alone = len(report.sections) == len(results) == 1
    if alone:
        text_tables = [
            events_table(results[0].record, None) if sheet.title == "Events" else sheet for sheet in text_tables
        ]
    grids = [*map(table_grid, text_tables), *([table_grid(TextTable("Warnings", (), warnings))] if warnings else [])]
    if out.suffix.lower() == ".csv":
        write_csv(out, _readings_grids(results[0]) if alone else grids)
    else:
        write_xlsx(out, [*_readings_grids(results[0]), *grids] if alone else grids)
    return report
