"""Reads the files that a user names, analyses them, and writes a report or an export.

What a report holds depends on the files:

- A *specimen* has a result of its own if it comes from a run, or from another machine's record.
- A *set* is several specimens of one mix and one test method. It gives their statistics.
- A *study* is a table of fatigue lives, or several fatigue tests. It gives S-N lines, and a test of Miner's rule.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple

from analysis.api import analyze, read_lives
from analysis.errors import InputError
from analysis.life.lives import Lives, grouped
from analysis.messages import error
from analysis.method import Method
from analysis.methods import has_a_life, reader_for, with_method
from analysis.methods.base import SpecimenResult
from analysis.methods.findings import Findings
from analysis.methods.sets import SetResult
from analysis.methods.summarising import belongs_to_a_set, sets_of, sets_of_lives
from analysis.readers.tables.options import TableOptions
from analysis.record import Record
from analysis.report.conclusions import study_conclusions
from analysis.report.export import Grid, measured_grids, table_grid, write_csv, write_xlsx
from analysis.report.html import Report, render
from analysis.report.result import Result
from analysis.report.sections import study_sections
from analysis.report.specimen import events_table
from analysis.report.text_table import Section, TextTable
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import Fatigue
from analysis.study import Study, StudyOptions, evaluate, simple_loading
from analysis.units import Display
from rig.postprocess.report_metadata import read_report_metadata
from rig.postprocess.specimen_sections import joint_sections, specimen_section
from rig.runs.batch import Workers, each_file
from rig.runs.copies import without_copies
from rig.runs.opening import gather_lives, joined_lives, lives_of_record, load_curves, run_files, with_options
from rig.store.reader import Run, is_run

_MAX_SPECIMEN_SECTIONS = 6  # In a study with more specimens than this, an ordinary fatigue test gets no section.
_MAX_CONCLUSIONS = 12  # A report has at most this many conclusions about single specimens.
_MAX_NAMED_SOURCES = 12  # A report names at most this many of its input files.


class Lead(NamedTuple):
    """The title, the sources and the first section of a campaign's report, with the file that it usually goes to."""

    title: str
    sources: str
    section: Section
    file: Path


@dataclass(frozen=True)
class Request:
    """What is to be reported on. Each path is a run, a folder of runs, a table of lives or another machine's record."""

    paths: Sequence[Path]
    reference: Path | None = None
    """The lives at constant stress, against which cycle ratios are computed."""
    fractured: bool = False
    """Whether the user states that the records from other machines end in fracture."""
    table: TableOptions = field(default_factory=TableOptions)
    study: StudyOptions = field(default_factory=StudyOptions)
    settings: Settings = field(default_factory=Settings)
    method: Method | None = None
    """The method by which everything is analysed, in place of each run's own."""
    details: Path | None = None
    """A file with this report's details, such as its customer."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    """Details that the user has typed, by keys such as `customer`. They override those in files."""
    display: Display | None = None
    """The units in which runs are shown, in place of those of their programs."""
    lead: Lead | None = None


@dataclass
class _Inputs:
    """The content of a request's files, sorted by kind."""

    runs: dict[str, Run] = field(default_factory=dict)
    """The key of each run is the `file` of its record."""
    tables: list[Lives] = field(default_factory=list)
    other_records: list[Record] = field(default_factory=list)
    """These come from other machines."""
    unreadable: dict[Path, InputError] = field(default_factory=dict)

    @property
    def run_records(self) -> list[Record]:
        return [run.record for run in self.runs.values()]


def _read(path: Path, request: Request) -> Run | Lives | list[Record]:
    if is_run(path):
        run = Run(path)
        run.record = replace(run.record, display=request.display or run.record.display)
        return run
    if reader_for(request.method).recognises(path, request.table):
        return load_curves(path, request.table, request.fractured, request.method)
    return read_lives(path, request.table)


def _read_all(files: Sequence[Path], request: Request, workers: Workers) -> _Inputs:
    inputs = _Inputs()
    contents = each_file(partial(_read, request=request), files, workers)
    for path, content in zip(files, contents, strict=True):
        if isinstance(content, Run):
            inputs.runs[content.record.file] = content
        elif isinstance(content, Lives):
            inputs.tables.append(content)
        elif isinstance(content, InputError):
            inputs.unreadable[path] = content
        else:
            inputs.other_records += content
    return inputs


def _study_lives(inputs: _Inputs, request: Request) -> Lives | None:
    """Return the lives if the files make a study. Runs that could not be read are then named in its warnings."""
    records = [with_method(record, request.method, request.table.specimen) for record in inputs.run_records]
    lives_of_runs = [lives_of_record(record) for record in records if has_a_life(record)]
    runs = [*lives_of_runs, *inputs.unreadable.values()]
    parts = list(inputs.tables)
    if runs and (inputs.tables or len(runs) > 1):
        parts.append(joined_lives(runs))
    if not parts:
        return None
    return with_options(reduce(Lives.joined, parts), request.table)


def _conclusion(result: Result) -> str:
    """Return a result's headline as a sentence. The name of a file or a mix at its start is not capitalised."""
    headline = result.headline()
    if headline.startswith("specimen "):
        headline = "Specimen " + headline.removeprefix("specimen ")
    return f"{headline}."


def _sources(request: Request) -> str:
    text = "From " + ", ".join(path.name or str(path) for path in request.paths[:_MAX_NAMED_SOURCES])
    if len(request.paths) > _MAX_NAMED_SOURCES:
        text += " and others"
    if request.reference:
        text += f"; reference lives from {request.reference.name}"
    return f"{text}."


def _test_dates(runs: Iterable[Run]) -> str:
    """Return the day on which the tests began, or the first and the last such day. Imported runs do not count."""
    days = sorted({run.header.started.partition("T")[0] for run in runs if run.header.program})
    if len(days) > 1:
        return f"{days[0]} to {days[-1]}"
    return days[0] if days else ""


def _title(results: list[SpecimenResult], is_study: bool) -> str:
    if is_study:
        return "Fatigue study"
    if len(results) == 1:
        return f"{results[0].test} test of {results[0].record.title}"
    tests = {result.test for result in results if not result.method.method.unavailable}
    return f"{tests.pop()} study" if len(tests) == 1 else "Study"


def _formulas(findings: Sequence[Findings]) -> list[str]:
    """Return each paragraph of formulas once. If it applies to only some of the methods, it begins with their names."""
    methods_by_paragraph: dict[str, list[str]] = {}
    for finding in findings:
        for paragraph in finding.formulas:
            methods = methods_by_paragraph.setdefault(paragraph, [])
            if finding.label not in methods:
                methods.append(finding.label)
    method_count = len({finding.label for finding in findings})
    return [
        paragraph if len(methods) == method_count else f"{' and '.join(methods)}: {paragraph}"
        for paragraph, methods in methods_by_paragraph.items()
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
    """Return the results that get a section each.

    A large study's tables say enough about ordinary fatigue tests. So a test gets a section there only if its method
    is not installed or was edited.
    """
    if not is_study or len(results) <= _MAX_SPECIMEN_SECTIONS or any(map(belongs_to_a_set, results)):
        return results
    return [result for result in results if result.method.method.unavailable or result.method.method.departures]


def _set_sections(sets: list[SetResult], for_export: bool) -> list[Section]:
    if for_export and len(sets) > 1:
        return [replace(result.section(), text_tables=result.text_tables_with_names()) for result in sets]
    return [result.section() for result in sets]


def _sections(
    sets: list[SetResult], study: Study | None, results: list[SpecimenResult], runs: Mapping[str, Run], for_export: bool
) -> list[Section]:
    """Return the sections from the general to the particular: sets, the study, and then single specimens."""
    sections = _set_sections(sets, for_export)
    if study:
        sections += study_sections(study, _fatigue_results(results))
    for same_kind in grouped(results, type).values():
        if len(same_kind) > 1:
            sections += joint_sections(same_kind)
    is_alone = len(results) == 1 and not sections
    for result in _shown_singly(results, is_study=study is not None):
        sections.append(specimen_section(result, runs.get(result.record.file), is_alone))
    return sections


def _fatigue_results(results: list[SpecimenResult]) -> list[Fatigue]:
    return [result for result in results if isinstance(result, Fatigue)]


def gather(request: Request, workers: Workers, for_export: bool = False) -> tuple[Report, list[SpecimenResult]]:
    """Return the report on a request's files, and the result of each specimen."""
    files, copy_warnings = without_copies(run_files(request.paths))
    inputs = _read_all(files, request, workers)
    lives = _study_lives(inputs, request)
    # A study goes on without a run that cannot be read, and warns of it. Any other unreadable file is an error.
    for path, failure in inputs.unreadable.items():
        if not (lives and is_run(path)):
            raise failure

    reference = None
    if request.reference:
        reference = gather_lives(request.reference, replace(request.table, shared=True), workers)
    records = [*inputs.run_records, *inputs.other_records]
    simulated = any(source.simulated for source in (lives, reference, *records) if source)
    if lives and not reference:
        reference = simple_loading(lives)

    specimen = request.table.specimen
    results = [
        analyze(record, reference=reference, settings=request.settings, method=request.method, specimen=specimen)
        for record in records
    ]
    study = evaluate(lives, reference, _fatigue_results(results), request.study) if lives else None
    sets = _sets(results, inputs.tables, request)

    sections = _sections(sets, study, results, inputs.runs, for_export)
    if sections:
        # The first section carries what concerns the whole report.
        first = sections[0]
        findings = [result.method for result in results] + [set_result.method for set_result in sets]
        formulas = [*_formulas(findings), *first.formulas]
        sections[0] = replace(first, formulas=formulas, warnings=(*copy_warnings, *first.warnings))

    from_runs = {"tested": _test_dates(inputs.runs.values())}
    metadata = read_report_metadata(request.details, from_runs, request.metadata)
    if request.lead:
        title = request.lead.title
        sources = request.lead.sources
        sections.insert(0, request.lead.section)
    else:
        title = _title(results, is_study=study is not None)
        sources = _sources(request)
    return Report(title, sources, simulated, sections, _conclusions(sets, study, results), metadata), results


def check_target(out: Path, endings: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Refuse an output file that has none of these endings, or that would overwrite a run or one of the inputs."""
    if out.suffix.lower() not in endings:
        cause = error("output.wrong-ending", "the name must end in {endings}.", endings=" or ".join(endings))
        raise InputError(cause, out)
    if not out.exists():
        return
    if is_run(out) or any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(error("output.is-an-input", "is a run or one of the inputs, and is not overwritten."), out)


def save_report(report: Report, out: Path, figures: Path | None = None) -> None:
    check_target(out, (".html", ".htm"), [])
    out.write_text(render(report, figures), "utf-8", "replace")


def write_report(request: Request, out: Path, figures: Path | None = None, workers: Workers | None = None) -> Report:
    """Write the HTML report. If the folder `figures` is given, each figure is also saved there."""
    check_target(out, (".html", ".htm"), [*request.paths, request.reference])
    report, _ = gather(request, workers or Workers())
    save_report(report, out, figures)
    return report


def _readings_grids(result: SpecimenResult) -> list[Grid]:
    title, columns = result.readings()
    return measured_grids(title, columns, result.record)


def _export_tables(report: Report, only_record: Record | None) -> list[TextTable]:
    """Return the report's tables, followed by a table of its warnings.

    A report may shorten the table of events. If only one record is exported, that table is given in full.
    """
    tables = []
    for section in report.sections:
        for table in section.text_tables:
            is_log = table.title == "Events"
            tables.append(events_table(only_record, most=None) if only_record and is_log else table)
    warning_rows = [(message,) for section in report.sections for message in section.warnings]
    if warning_rows:
        tables.append(TextTable("Warnings", (), warning_rows))
    return tables


def write_export(request: Request, out: Path, workers: Workers | None = None) -> Report:
    """Write a CSV file or a workbook.

    One specimen gives its readings, and in a workbook also its tables. Several specimens give the report's tables.
    """
    check_target(out, (".csv", ".xlsx"), [*request.paths, request.reference])
    report, results = gather(request, workers or Workers(), for_export=True)
    is_one_specimen = len(results) == 1 and len(report.sections) == 1
    only_record = results[0].record if is_one_specimen else None
    table_grids = [table_grid(table) for table in _export_tables(report, only_record)]
    readings_grids = _readings_grids(results[0]) if is_one_specimen else []
    if out.suffix.lower() == ".xlsx":
        write_xlsx(out, readings_grids + table_grids)
    elif is_one_specimen:
        write_csv(out, readings_grids)
    else:
        write_csv(out, table_grids)
    return report
