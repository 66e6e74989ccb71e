"""Makes the plan of a program, from its file, from its text, or from a run that has stored it.

A *program* is the YAML file that says how one specimen is loaded. Its *plan* is the checked program, with its stresses
converted to loads. Its *basis* is the text of its test method, with the mix's strength and modulus. Its *reference*
gives the fatigue life at each stress, from earlier tests.
"""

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
from rig.program.basis import Basis, temperature_warnings
from rig.program.kinds import pulses
from rig.program.method import CheckedProgram, read_program
from rig.program.plan import Plan
from rig.store.contents import Header


def load_program(path: str | Path) -> Plan:
    """Read and check a program file, and return its plan."""
    path = as_path("program", path)
    plan = parse_program(read_text(path), str(path), path.parent)
    return replace(plan, warnings=(*plan.warnings, *encoding_warnings(path)))


def stored_plan(header: Header) -> Plan:
    """Return the plan of an existing run. The run's header has all that is needed, so no other file is read."""
    setup = header.setup
    reference = LifeCurve.stored(setup["reference"])
    basis = Basis(**setup.get("basis", {}))
    return parse_program(header.program, setup["program_file"], folder=None, reference=reference, basis=basis)


def parse_program(
    text: str, name: str, folder: Path | None, reference: LifeCurve | None = None, basis: Basis | None = None
) -> Plan:
    """Check the text of a program, and return its plan. Error messages call the program `name`.

    A program may name other files: a method, a table of reference lives, or earlier tests. They are looked for in
    `folder`. If `folder` is None, the caller gives what came from those files as `reference` and `basis`.
    """
    checked = read_program(parse(text, name), folder, basis)
    plan = _make_plan(checked, folder, reference)
    _check_plan_suits_method(plan, checked)

    warnings = [*plan.warnings, *checked.basis.warnings]
    warnings += temperature_warnings(checked.program, checked.method, checked.basis)
    if plan.reference and not plan.reference.chosen_for:
        # The reference lives may be from tests with another minimum stress than this test's. The curve warns of that.
        curve = replace(plan.reference, chosen_for=planned_stress_range(plan))
        plan = replace(plan, reference=curve)
        warnings += curve.minimum_warnings()
    departures = (*checked.departures, *plan.departures)
    return replace(plan, method=checked.method, basis=checked.basis, departures=departures, warnings=tuple(warnings))


def _make_plan(checked: CheckedProgram, folder: Path | None, reference: LifeCurve | None) -> Plan:
    """Offer the program to each module in the package `kinds`. If no other takes it, it is a program of pulses."""
    for module_info in pkgutil.iter_modules(kinds.__path__):
        module = import_module(f"{kinds.__name__}.{module_info.name}")
        if module is pulses:
            continue
        plan: Plan | None = module.plan_of(checked, folder, reference)
        if plan is not None:
            return plan
    return pulses.plan_of(checked, folder, reference)


def _check_plan_suits_method(plan: Plan, checked: CheckedProgram) -> None:
    """Refuse a ramp if the method analyses cycles, and refuse cycles if it analyses one load curve."""
    method = checked.method
    if not method or not method.plugin:
        return
    if reader_for(method) is not reader_giving(plan.keeps_curve):
        cause = error(
            "method.other-kind", "these blocks are of another kind of test than {method}.", method=method.name
        )
        raise checked.document.error(cause, "blocks")


def planned_stress_range(plan: Plan) -> StressRange | None:
    """Return the stresses at the plan's preload and at its highest peak, or None if the plan has no peak."""
    if not plan.levels:
        return None
    specimen = plan.program.specimen
    stress_per_load = specimen.geometry.stress_per_load
    peak = max(level.peak for level in plan.levels)
    return StressRange(specimen.id or "this test", plan.preload * stress_per_load, peak * stress_per_load)
