"""Builds the sections of a report that a test method's results give: one for each specimen, and any for several.

A method may come from another package's plug-in. If its code fails here, the report leaves that part out, and warns.
"""

import io
from dataclasses import replace

from analysis.errors import InputError
from analysis.messages import Message, warning
from analysis.method import Method
from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import calling_plugin, is_from_another_package
from analysis.report.sections import specimen_title
from analysis.report.specimen import conditions_table, date_and_time, events_table, identity_rows, specimen_rows
from analysis.report.text_table import Figures, Section, TextTable, titled
from rig.program.reading import stored_plan
from rig.station import Station, parse_station
from rig.store import recovery
from rig.store.reader import Run


def specimen_section(result: SpecimenResult, run: Run | None, is_alone: bool) -> Section:
    """Return a specimen's own section. `run` is None for a table from another machine.

    `is_alone` says that the report has no other section.
    """
    record = result.record
    summary, *other_tables = result.text_tables() or [TextTable("", (), [])]
    summary_rows = [*identity_rows(record, result.blocks), *summary.rows]
    summary = replace(summary, title=titled("Result", record.simulated), rows=summary_rows)
    text_tables = [summary, *other_tables, conditions_table(record)]
    if run:
        text_tables += _run_tables(run)
    if record.events:
        text_tables.append(events_table(record))
    figures, figure_warnings = _drawable_figures(result.figures(), result.method.method)
    title = "The test" if is_alone else specimen_title(record)
    return Section(title, text_tables, figures, (*result.warnings, *figure_warnings))


def joint_sections(results: list[SpecimenResult]) -> list[Section]:
    """Return the sections that a method gives for several of its tests together."""
    first = results[0]
    method = first.method.method
    try:
        with calling_plugin(method, "together"):
            sections = list(first.together(results))
    except InputError as failure:
        left_out = warning(failure.code, "This section is left out: {cause}", cause=failure)
        return [Section(f"{first.test} tests", warnings=[left_out])]
    checked = []
    for section in sections:
        figures, warnings = _drawable_figures(section.figures, method)
        checked.append(replace(section, figures=figures, warnings=(*section.warnings, *warnings)))
    return checked


def _drawable_figures(figures: Figures, method: Method) -> tuple[Figures, list[Message]]:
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


def _run_tables(run: Run) -> list[TextTable]:
    """Return the tables that trace a result to its source: the specimen and its file, the loading, the calibration."""
    header = run.header
    rows = specimen_rows(run.record.specimen) + _file_rows(run)
    if not header.program:  # The run was imported.
        return [TextTable("Specimen and record", (), rows)]

    plan = stored_plan(header)
    station = parse_station(header.station, "its station")
    rows += [(name, text) for name, text in plan.method_rows() if name != "Departure"]
    rows += plan.conditions()
    rows.append(("Station", station.name))
    is_resized = run.record.geometry != plan.program.specimen.geometry
    loading_caption = "As programmed, before the dimensions were amended." if is_resized else ""
    return [
        TextTable("Specimen and record", (), rows),
        replace(plan.loading_table(), caption=loading_caption),
        _calibration_table(station),
    ]


def _file_rows(run: Run) -> list[tuple[str, str]]:
    """Return when and how the run file was made, and whether it is intact."""
    header = run.header
    problem = "not closed" if run.unfinished else recovery.verify(run.path)
    rows = [
        ("Started", date_and_time(header.started)),
        ("Recorded by", f"fatigue-rig {header.software_version}"),
        ("Run id", header.run_id),
        ("File", problem or "unchanged since it was closed"),
    ]
    for process in ("import", "reanalysis"):
        if process in header.setup:
            source = header.setup[process]
            rows.append((f"{process.capitalize()} of", f"{source['name']}, SHA-256 {source['sha256']}"))
    return rows


def _calibration_table(station: Station) -> TextTable:
    rows = []
    for name, channel in station.channels.items():
        row = [name, str(channel.scale), str(channel.offset)]
        calibration = channel.calibration
        if calibration:
            residuals = ", ".join(point.residual for point in calibration.points if point.residual)
            row += [calibration.serial, str(calibration.date), residuals]
        else:
            row += ["–", "none recorded", ""]
        rows.append(row)
    headers = ("Channel", "Scale", "Offset", "Serial", "Date", "Residuals")
    return TextTable("Calibration", headers, rows, text_columns=len(headers))
