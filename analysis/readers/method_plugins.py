"""Finds and loads the plug-ins that implement test methods.

A Python package offers a method through an entry point in the group `fatigue_rig.method`. The *shipped* methods are
those of this package. Each plug-in has one *calculation*, which is the code that evaluates a test. Several methods may
share a calculation. A broken plug-in does not affect the others.
"""

import tomllib
from functools import cache
from importlib.metadata import EntryPoint, entry_points

import configs
from analysis.errors import InputError
from analysis.messages import Message, error, warning
from analysis.method import MethodPlugin

GROUP = "fatigue_rig.method"
_OUR_PACKAGE = "fatigue-rig"


def _package_of(entry: EntryPoint) -> str:
    return entry.dist.name.replace("_", "-") if entry.dist else _OUR_PACKAGE


@cache
def _shipped_entries() -> dict[str, EntryPoint]:
    """Return our own entry points. A source checkout's pyproject.toml may be newer than the installed metadata."""
    project_file = configs.FOLDER.parent / "pyproject.toml"
    if project_file.is_file():
        project = tomllib.loads(project_file.read_text("utf-8")).get("project", {})
        if project.get("name") == _OUR_PACKAGE:
            targets = project["entry-points"][GROUP]
            return {name: EntryPoint(name, target, GROUP) for name, target in targets.items()}
    return {entry.name: entry for entry in entry_points(group=GROUP) if _package_of(entry) == _OUR_PACKAGE}


@cache
def _other_entries() -> dict[str, list[EntryPoint]]:
    """Return the entry points of other packages, by name. Two packages may use the same name."""
    entries: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=GROUP):
        if _package_of(entry) != _OUR_PACKAGE:
            entries.setdefault(entry.name.casefold(), []).append(entry)
    return entries


def shipped_names() -> list[str]:
    return sorted(_shipped_entries())


def installed_names() -> list[str]:
    """Return the name of every method that has an entry point, whether or not it can be loaded."""
    return sorted({*_shipped_entries(), *_other_entries()})


def shipped_plugins() -> dict[str, MethodPlugin]:
    return {name: load_plugin(name) for name in shipped_names()}


@cache
def load_plugin(name: str) -> MethodPlugin:
    """Return the plug-in of one of `installed_names`. A shipped name always gives the shipped method."""
    if name in _shipped_entries():
        shipped: MethodPlugin = _shipped_entries()[name].load()
        return shipped
    entries = _other_entries()[name]
    packages = " and ".join(sorted(_package_of(entry) for entry in entries))
    if len(entries) > 1:
        raise broken_plugin(name, f"{packages} both use that name")
    try:
        plugin = entries[0].load()
    except (Exception, SystemExit) as failure:
        raise broken_plugin(name, f"importing it from {packages} raised {failure!r}") from None
    if not isinstance(plugin, MethodPlugin):
        raise broken_plugin(name, f"{entries[0].value} is not a MethodPlugin")
    if not hasattr(plugin.result, "assess"):
        raise broken_plugin(name, "its result is not a subclass of SpecimenResult")
    for our_plugin in shipped_plugins().values():
        if plugin.calculation == our_plugin.calculation and plugin.result is not our_plugin.result:
            raise broken_plugin(name, f"'{plugin.calculation}' is the name of a calculation that ships")
    return plugin


def broken_plugin(name: str, cause: str) -> InputError:
    """Return the error that says why a method's plug-in cannot be used."""
    template = "the plug-in of the method '{method}' cannot be used: {cause}{stop}"
    stop = "" if cause.endswith(".") else "."
    return InputError(error("method.plugin-broken", template, method=name, cause=cause, stop=stop))


def plugins_with(calculation: str, method_name: str) -> dict[str, MethodPlugin]:
    """Return the plug-ins that have this calculation, by the names of their methods.

    The named method's own plug-in is preferred, then the shipped ones, and then those of other packages.
    """
    is_installed = method_name in _shipped_entries() or method_name in _other_entries()
    if is_installed and load_plugin(method_name).calculation == calculation:
        return {method_name: load_plugin(method_name)}
    plugins = {name: plugin for name, plugin in shipped_plugins().items() if plugin.calculation == calculation}
    if plugins:
        return plugins
    for name in _other_entries():
        try:
            plugin = load_plugin(name)
        except InputError:
            if name == calculation:
                raise
            continue
        if plugin.calculation == calculation:
            plugins[name] = plugin
    if len({plugin.result for plugin in plugins.values()}) > 1:
        raise broken_plugin(method_name, f"{' and '.join(plugins)} both have a calculation called '{calculation}'")
    return plugins


def name_clashes() -> list[Message]:
    """Return a warning for each plug-in that is ignored because a shipped method has its name."""
    template = "The package {package} offers a method called '{method}'. It is ignored: a shipped method has that name."
    warnings = []
    for name in shipped_names():
        for entry in _other_entries().get(name, ()):
            warnings.append(warning("method.name-taken", template, package=_package_of(entry), method=name))
    return warnings


def is_shipped(plugin: MethodPlugin) -> bool:
    return any(plugin.result is shipped.result for shipped in shipped_plugins().values())
