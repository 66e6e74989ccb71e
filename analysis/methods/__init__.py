"""One module for each calculation that a method's file can name: `cowher-kennedy` is in cowher_kennedy.py.

Each has a `RESULT`, a subclass of `base.SpecimenResult`.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from analysis.errors import InputError, excerpt
from analysis.geometry import geometry_of
from analysis.method import Method
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.findings import Findings, checked
from analysis.record import Record
from analysis.specimen.criteria import Settings


def result_type(method: Method, file: str | None = None) -> type[SpecimenResult]:
    module = method.calculation.replace("-", "_")
    known = module in {found.name for found in pkgutil.iter_modules(__path__)}
    found: type[SpecimenResult] | None = (
        getattr(import_module(f"{__name__}.{module}"), "RESULT", None) if known else None
    )
    if found is None:
        raise InputError(f"follows the method {excerpt(method.name)}, which needs a newer fatigue-rig.", file)
    return found


def named_method(name: str | Path | Method) -> Method:
    from analysis.readers.method_file import load_method

    return name if isinstance(name, Method) else load_method(name)


def method_of(record: Record) -> Method:
    """The one that it was run or imported by, as its file then was."""
    if not record.method_file:
        return Method(record.method, record.method)
    from analysis.readers.method_file import parse_method

    return parse_method(record.method_file, record.method)


def has_a_life(record: Record) -> bool:
    return record.curve is None and (not record.method_file or result_type(method_of(record)).test == "Fatigue")


def with_sheet(record: Record, changes: Mapping[str, str]) -> Record:
    sheet = {**record.specimen, **changes}
    try:
        return replace(record, specimen=sheet, geometry=geometry_of(sheet)) if sheet != record.specimen else record
    except ValueError as error:
        raise InputError(f"a dimension is wrong: {error}", record.file) from None


def under(record: Record, method: Method) -> Record:
    """For a record that was not made by `method`."""
    if method.is_one_curve != (record.curve is not None):
        has, needs = ("one load curve", "cycles") if record.curve is not None else ("cycles", "one load curve")
        raise InputError(f"holds {has}, and {method.name} needs {needs}.", record.file)
    if method.text == record.method_file:
        return record
    sheet = {key: str(text) for key, text in method.program.get("specimen", {}).items() if key not in record.specimen}
    own = replace(record, method=method.name, method_file=method.text, departures=())
    return with_sheet(own, sheet | {"stress_formula": sheet.get("stress_formula", "strip")} if method.checks else sheet)


def result_of(record: Record, choices: Choices) -> SpecimenResult:
    method = choices.method
    result = result_type(method, record.file).of(record, choices)
    found = result.assess(method)
    checks = checked(method.checks, found.facts, record.geometry.diameter if record.geometry else None)
    findings = Findings(method, found.values, checks, record.departures, found.remarks)
    if method.settings and choices.settings != Settings():
        found = found._replace(doubts=(*found.doubts, f"The values of {method.name} follow its file's settings alone."))
    warnings = (*result.warnings, *found.doubts, *findings.warnings())
    return replace(result, method=findings, warnings=warnings)  # type: ignore[type-var]
