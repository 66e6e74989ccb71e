"""The public Python names, the driver ports, and the attributes and tables of results."""

import dataclasses
import importlib
import inspect
import sys

from tests.interface.commands import SIMPLE, STRAND, TWO_LEVEL

# Other methods of a result serve the commands and the reports, and docs/commands.md does not offer them.
PUBLIC_METHODS = ("figures", "per_cycle", "plot", "table", "tables", "to_dict", "waveform")
# The attributes that hold a part of a result, whose own attributes are therefore public too.
RESULT_PARTS = (
    "blocks",
    "checks",
    "creep",
    "criteria",
    "fit",
    "forecast",
    "layers",
    "levels",
    "method",
    "quality",
    "sequences",
    "series",
    "service_life",
    "specimens",
    "statistics",
    "strength",
)

# A method tells these to the commands and the reports. They are no results.
INTERNAL_ATTRIBUTES = ("against", "formulas", "test", "method.method")

METHODS = ("astm-d6931", "astm-d8225", "dnit-135", "dnit-183", "en-12697-24-e", "en-12697-24-f", "en-12697-26-c")
# Each is evaluated with `rig` and `analysis`, as a user's script would be.
CALLS = [
    "rig.open_run('new-fatigue.h5')",
    "rig.load_record('new-fatigue.h5')",
    f"analysis.read_lives('{SIMPLE}')",
    "analysis.analyze(rig.load_record('new-fatigue.h5'))",
    "analysis.analyze(rig.load_record('new-strength.h5'))",
    "analysis.analyze(rig.load_record('creep/runout-flagged.csv'))",
    *[f"analysis.analyze(rig.load_record('runs/{method}-1.h5'))" for method in METHODS],
    "rig.summarize(['runs/dnit-136-1.h5'], wet=['runs/dnit-136-2.h5'])[0]",
    "rig.summarize(['runs/astm-d8225-1.h5'])[0]",
    "rig.summarize(['runs/en-12697-26-c-1.h5'])[0]",
    "rig.summarize(['lives/microstrain.csv'], method='en-12697-24-e')[0]",
    f"analysis.sn(analysis.read_lives('{SIMPLE}'))",
    f"analysis.sn(analysis.read_lives('{TWO_LEVEL}'))",
    f"analysis.sn(analysis.read_lives('{STRAND}'), fatigue_limit={{40: 55, 60: 71}})",
    f"analysis.miner(analysis.read_lives('{TWO_LEVEL}'), analysis.read_lives('{SIMPLE}'))",
    "rig.pavement_strength('pavements/lee-kim-yun.yaml', trials=1000)",
    "analysis.pavement_thickness(analysis.Road(cbr=2.5, cbr_cov=0.4, axles=1e6))",
]
# Users get these from a function, and never make one themselves.
RETURNED_TYPES = ("Lives", "MinerResult", "Record", "Run", "SetResult", "SnResult", "SpecimenResult")


def describe_names():
    facts = {}
    for module_name in ("analysis", "rig", "drivers.ports", "drivers.contract"):
        module = importlib.import_module(module_name)
        names = sorted(getattr(module, "__all__", None) or _defined_in(module))
        facts[module_name] = {"names": names}
        for name in names:
            value = getattr(module, name)
            if inspect.isclass(value) and name not in RETURNED_TYPES:
                facts |= _describe_class(f"{module_name}.{name}", value)
            elif inspect.isfunction(value):
                facts[f"{module_name}.{name}"] = _parameters(value)
    return facts


def _defined_in(module):
    """Yield the names that a module of `drivers` offers, without those that it merely takes from the ports."""
    from drivers import ports

    for name, value in vars(module).items():
        if name.startswith("_") or (module is not ports and hasattr(ports, name)):
            continue
        if name.isupper() or getattr(value, "__module__", "").startswith("drivers."):
            yield name


def _describe_class(name, cls):
    members = _public_members(cls)
    if getattr(cls, "_is_protocol", False):
        # Other people's drivers implement a port, so a new member or a new parameter would break them.
        facts = {name: {"names": members, "required": members}}
        for member in members:
            method = getattr(cls, member, None)
            if inspect.isfunction(method):
                parameters = _parameters(method)
                facts[f"{name}.{member}"] = parameters | {"required": parameters["keywords"]}
        return facts
    facts = {name: {}}
    if inspect.isfunction(cls.__init__):
        facts[name] = _parameters(cls.__init__)
    if name.startswith("drivers."):
        facts[name]["names"] = members
        for member in members:
            method = getattr(cls, member, None)
            if inspect.isfunction(method):
                facts[f"{name}.{member}"] = _parameters(method)
    elif dataclasses.is_dataclass(cls):
        facts[name]["names"] = [field.name for field in dataclasses.fields(cls)]
    return facts


def _public_members(cls):
    names = set(dir(cls))
    for base in cls.__mro__:
        names |= set(inspect.get_annotations(base))
    if issubclass(cls, Exception):
        names -= set(dir(Exception))
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(function):
    by_position = []
    by_name = []
    required = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        if parameter.kind == parameter.VAR_POSITIONAL:
            by_position.append("*")
        elif parameter.kind == parameter.VAR_KEYWORD:
            by_name.append("**")
        else:
            if parameter.kind != parameter.KEYWORD_ONLY:
                by_position.append(parameter.name)
            if parameter.kind != parameter.POSITIONAL_ONLY:
                by_name.append(parameter.name)
            if parameter.default is parameter.empty:
                required.append(parameter.name)
    return {"positional parameters": by_position, "keywords": by_name, "required": required}


def describe_results():
    import analysis
    import rig

    facts = {}
    for call in CALLS:
        try:
            result = eval(call, {"analysis": analysis, "rig": rig})
        except (analysis.InputError, AttributeError) as refusal:
            print(f"{call}: {refusal}", file=sys.stderr)
            continue
        facts[call] = {"attributes": sorted(set(_attribute_paths(result)))}
        for name in PUBLIC_METHODS:
            if hasattr(result, name):
                facts[f"{call}.{name}"] = _parameters(getattr(result, name))
        if hasattr(result, "figures"):
            facts[call]["figures"] = list(result.figures())
        if hasattr(result, "tables"):
            for name, table in result.tables().items():
                facts[f"{call}.tables()['{name}']"] = {"columns": _columns(table)}
        if hasattr(result, "table"):
            facts[f"{call}.table()"] = {"columns": _columns(result.table())}
        if isinstance(getattr(result, "cycles", None), dict):
            facts[f"{call}.cycles"] = {"keys": list(result.cycles)}
        if hasattr(result, "waveform"):
            facts[f"{call}.waveform(1)"] = {"keys": list(result.waveform(1))}
    return facts


def _attribute_paths(result, prefix=""):
    for name in dir(result):
        if name.startswith("_") or callable(getattr(type(result), name, None)):
            continue
        if prefix + name in INTERNAL_ATTRIBUTES:
            continue
        yield prefix + name
        if name not in RESULT_PARTS:
            continue
        part = getattr(result, name)
        if type(part) in (list, tuple):
            for item in part:
                yield from _part_paths(item, f"{prefix}{name}[].")
        else:
            yield from _part_paths(part, f"{prefix}{name}.")


def _part_paths(part, prefix):
    if type(part).__module__.startswith(("analysis.", "rig.")):
        yield from _attribute_paths(part, prefix)


def _columns(table):
    """Return the columns in the order that `pandas.DataFrame` gives them."""
    if isinstance(table, dict):
        return list(table)
    return list(dict.fromkeys(column for row in table for column in row))
