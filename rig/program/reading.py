"""From a program's file, or from the run that stored it, to its plan."""

import pkgutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from analysis.errors import as_path
from analysis.life_curve import LifeCurve
from analysis.readers.text import encoding_doubts
from analysis.readers.yaml.document import parse, read_text
from analysis.readers.yaml.fields import validate
from rig.program import kinds
from rig.program.kinds import pulses
from rig.program.model import Program
from rig.program.plan import Plan
from rig.store.contents import Header


def load_program(path: str | Path) -> Plan:
    """Read and check a program file."""
    path = as_path("program", path)
    plan = parse_program(read_text(path), str(path), path.parent)
    return replace(plan, doubts=tuple(encoding_doubts(path)))


def parse_program(text: str, name: str, folder: Path | None, reference: LifeCurve | None = None) -> Plan:
    """`folder` is where the program's reference is looked for; without one, `reference` is used as it is."""
    document = parse(text, name)
    given = document, validate(Program, document), folder, reference
    modules = (import_module(f"{kinds.__name__}.{found.name}") for found in pkgutil.iter_modules(kinds.__path__))
    plans = (module.plan_of(*given) for module in modules if module is not pulses)
    return next(filter(None, plans), None) or pulses.plan_of(*given)


def stored_plan(header: Header) -> Plan:
    setup = header.setup
    return parse_program(header.program, setup["program_file"], None, LifeCurve.stored(setup["reference"]))
