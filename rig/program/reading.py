"""From a program's file, or from the run that stored it, to its plan."""

import pkgutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from analysis.errors import as_path
from analysis.life_curve import LifeCurve
from analysis.messages import error
from analysis.methods import reader_for
from analysis.methods.readers import reader_giving
from analysis.minimum_stress import StressRange
from analysis.readers.text import encoding_warnings
from analysis.readers.yaml.document import parse, read_text
from rig.program import kinds
from rig.program.kinds import pulses
from rig.program.method import Basis, read_program, temperature_warnings
from rig.program.plan import Plan
from rig.store.contents import Header


def load_program(path: str | Path) -> Plan:
    """Read and check a program file."""
    path = as_path("program", path)
    plan = parse_program(read_text(path), str(path), path.parent)
    return replace(plan, warnings=(*plan.warnings, *encoding_warnings(path)))


def parse_program(
    text: str, name: str, folder: Path | None, reference: LifeCurve | None = None, basis: Basis | None = None
) -> Plan:
    """`folder` is where the files that it names are looked for; without one, `reference` and `basis` stand for them."""
    reading = read_program(parse(text, name), folder, basis)
    modules = (import_module(f"{kinds.__name__}.{found.name}") for found in pkgutil.iter_modules(kinds.__path__))
    plans = (module.plan_of(reading, folder, reference) for module in modules if module is not pulses)
    plan = next(filter(None, plans), None) or pulses.plan_of(reading, folder, reference)
    if reading.method and reading.method.plugin and reader_for(reading.method) is not reader_giving(plan.keeps_curve):
        cause = error(
            "method.other-kind", "these blocks are of another kind of test than {method}.", method=reading.method.name
        )
        raise reading.document.error(cause, "blocks")
    departures = (*reading.departures, *plan.departures)
    warnings = (
        *plan.warnings,
        *reading.basis.warnings,
        *temperature_warnings(reading.program, reading.method, reading.basis),
    )
    if plan.reference and not plan.reference.chosen_for:
        curve = replace(plan.reference, chosen_for=planned_stress_range(plan))
        plan = replace(plan, reference=curve)
        warnings = (*warnings, *curve.minimum_warnings())
    return replace(plan, method=reading.method, basis=reading.basis, departures=departures, warnings=warnings)


def planned_stress_range(plan: Plan) -> StressRange | None:
    """Return the stress range that a plan asks for, or None if it has no level of load."""
    if not plan.levels:
        return None
    specimen = plan.program.specimen
    stress_per_load = specimen.geometry.stress_per_load
    peak = max(level.peak for level in plan.levels)
    return StressRange(specimen.id or "this test", plan.preload * stress_per_load, peak * stress_per_load)


def stored_plan(header: Header) -> Plan:
    setup = header.setup
    reference, basis = LifeCurve.stored(setup["reference"]), Basis(**setup.get("basis", {}))
    return parse_program(header.program, setup["program_file"], None, reference, basis)
