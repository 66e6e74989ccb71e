"""Reads the YAML file of a test method, which has the method's loading, its settings and its tolerance checks.

The file may be a plug-in's own, a laboratory's edited copy, or the copy that a run has stored. A copy is compared with
the installed method, so that a report can list its *departures*, which are the differences. An installed method may
have several *editions*: today's file, and the files of earlier releases.
"""

from dataclasses import Field as DataclassField
from dataclasses import fields, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from analysis.errors import InputError, excerpt, suggestion
from analysis.messages import Message, as_message, error, text_of, warning
from analysis.method import AllowedRanges, CheckedQuantity, Method, MethodPlugin, MethodSettings, Range
from analysis.readers import method_plugins
from analysis.readers.method_versions import differences, version_of
from analysis.readers.yaml.document import Document, named_path, parse, read_text
from analysis.readers.yaml.fields import Section, Temperature, Text, quantity, read_number, validate
from analysis.units import Quantity, Unit, parse_quantity

_NO_UNIT = Unit("", "number", 1)
# A setting without limits of its own must be within this factor of its default. That catches a wrong unit.
_MAX_FACTOR_FROM_DEFAULT = 5
# If the default is zero, the setting must be within ± this instead.
_MAX_SETTING = 1e9


class _MethodFile(Section):
    """The keys of a method's file."""

    name: Text
    title: Text
    source: Text = ""
    unconfirmed: Text = ""
    calculation: Text
    example: dict[str, Text] = {"height": "63 mm", "diameter": "100 mm"}
    temperature: Temperature | None = None
    levels: list[Annotated[Quantity, quantity("stress", "percentage")]] = []
    own_choice: list[Text] = ["level"]
    program: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Text] = {}
    checks: dict[str, Any] = {}
    set_checks: dict[str, Any] = {}


def installed_methods() -> tuple[list[Method], list[Message]]:
    """Return the methods that can be used, and a warning for each plug-in that cannot."""
    methods = []
    warnings = method_plugins.name_clashes()
    for name in method_plugins.installed_names():
        try:
            methods.append(_editions(name)[0])
        except InputError as failure:
            warnings.append(warning("method.plugin-broken", "Left out: {cause}", cause=failure.cause))
    return methods, warnings


def method_names() -> list[str]:
    return [method.name for method in installed_methods()[0]]


def load_method(name: str | Path, folder: Path = Path()) -> Method:
    """Return a method by its name, or by the path of its file from `folder`."""
    spelling = str(name).strip().casefold()
    if spelling.endswith((".yaml", ".yml")):
        path = named_path(folder, str(name))
        return parse_method(read_text(path), str(path))
    if spelling in method_plugins.installed_names():
        return _editions(spelling)[0]
    template = "no method is called {name}. {hint} A file of your own ends in .yaml."
    hint = suggestion(spelling, method_plugins.installed_names())
    raise InputError(error("method.unknown", template, name=excerpt(str(name)), hint=hint))


@lru_cache(maxsize=32)
def parse_method(text: str, name: str, is_stored: bool = False) -> Method:
    """Read a method's file, and find how it differs from the installed method of which it is a copy.

    `name` is the file's name for error messages. `is_stored` says that the text comes from a run file.
    """
    document = parse(text, name)
    given = validate(_MethodFile, document)
    plugins = method_plugins.plugins_with(given.calculation, given.name.casefold())
    if not plugins:
        known = sorted({method.calculation for method in installed_methods()[0]})
        template = "no installed plug-in has the calculation {calculation}."
        if not is_stored:
            template += " {hint}"
        hint = suggestion(given.calculation, known)
        cause = error("method.plugin-missing", template, calculation=excerpt(given.calculation), hint=hint)
        raise document.error(cause, "calculation")
    method = _build_with_plugin(document, given, next(iter(plugins.values())), is_stored)
    # A copy with a new name is compared with every method that has its calculation.
    if given.name.casefold() in method_plugins.installed_names():
        return _with_departures(method, [given.name.casefold()])
    return _with_departures(method, list(plugins))


@lru_cache(maxsize=32)
def stored_method(text: str, name: str, was_installed: bool = False) -> Method:
    """Return the method whose file a run has kept. Without a usable plug-in, it has only its loading.

    `was_installed` says that the file was then a plug-in's own, so a user did not make any difference from today's.
    """
    try:
        method = parse_method(text, name, is_stored=True)
    except InputError as failure:
        return replace(_parse_without_plugin(text, name), unavailable=as_message(failure.cause))
    if was_installed and method.based_on:
        return replace(method, based_on="", departures=(), is_earlier_edition=bool(method.departures))
    return method


def _parse_without_plugin(text: str, name: str) -> Method:
    document = parse(text, name)
    # A later release may have keys that this one lacks.
    known = {key: value for key, value in document.data.items() if key in _MethodFile.model_fields}
    method = _build_without_plugin(document, validate(_MethodFile, document, data=known))
    return replace(method, version=version_of(method))


@cache
def _editions(name: str) -> tuple[Method, ...]:
    """Return an installed method as it is today, and then as earlier releases had it."""
    plugin = method_plugins.load_plugin(name)
    editions: list[Method] = []
    for file in (plugin.file, *plugin.earlier_files):
        is_earlier = len(editions) > 0
        try:
            document = parse(read_text(Path(file)), str(file))
            method = _build_with_plugin(document, validate(_MethodFile, document), plugin, is_stored=is_earlier)
        except (InputError, OSError, TypeError, AttributeError) as failure:
            raise method_plugins.broken_plugin(name, text_of(failure)) from None
        if (method.name, method.calculation) != (name, plugin.calculation):
            cause = f"its file must have 'name: {name}' and 'calculation: {plugin.calculation}'"
            raise method_plugins.broken_plugin(name, cause)
        editions.append(replace(method, is_earlier_edition=is_earlier))
    return tuple(editions)


def _with_departures(method: Method, original_names: list[str]) -> Method:
    """Return the method with its departures from the nearest edition of the named methods."""
    editions = [edition for name in original_names for edition in _editions(name)]

    def distance(edition: Method) -> tuple[int, bool]:
        cites_another_source = edition.source != method.source
        return len(differences(method, edition)), cites_another_source

    original = min(editions, key=distance)
    departures = differences(method, original)
    if method.name == original.name and not departures:
        return replace(method, is_earlier_edition=original.is_earlier_edition)
    return replace(method, based_on=original.name, departures=departures)


def _build_without_plugin(document: Document, given: _MethodFile) -> Method:
    blocks = given.program.get("blocks", [])
    specimen = given.program.get("specimen", {})
    if not isinstance(blocks, list) or not all(isinstance(part, dict) for part in (specimen, *blocks)):
        template = "'blocks' must be a list, and 'specimen' keys with values, as in a program."
        raise document.error(error("method.bad-program", template), "program")
    return Method(
        name=given.name,
        calculation=given.calculation,
        title=given.title,
        source=given.source,
        unconfirmed=given.unconfirmed,
        text=document.text,
        example=given.example,
        temperature=given.temperature.value if given.temperature else None,
        levels=tuple(given.levels),
        program=given.program,
        own_choice=tuple(given.own_choice),
    )


def _build_with_plugin(document: Document, given: _MethodFile, plugin: MethodPlugin, is_stored: bool) -> Method:
    method = replace(
        _build_without_plugin(document, given),
        plugin=plugin,
        settings=_read_settings(document, given.settings, plugin.settings, is_stored),
        checks={key: _read_check(document, "checks", key, plugin) for key in given.checks},
        set_checks={key: _read_check(document, "set_checks", key, plugin) for key in given.set_checks},
    )
    return replace(method, version=version_of(method))


def _read_settings(
    document: Document, texts: dict[str, str], settings_type: type[MethodSettings], is_stored: bool
) -> MethodSettings:
    """Return the file's settings, with the default for each that it leaves out."""
    declared = {field.name: field for field in fields(settings_type)}
    values = {}
    for key, text in texts.items():
        if key not in declared:
            hint = suggestion(key, declared) if declared else "This method has none."
            cause = error("method.unknown-setting", "the setting {key} is unknown. {hint}", key=excerpt(key), hint=hint)
            raise document.error(cause, "settings", key)
        try:
            values[key] = _read_setting(declared[key], text)
            # A stored setting passed the limits of the release that stored it, which may have been wider.
            if not is_stored:
                _check_plausible(declared[key], values[key], text)
        except ValueError as failure:
            cause = error("method.bad-setting", "{key}: {cause}", key=key, cause=failure)
            raise document.error(cause, "settings", key) from None
    try:
        return settings_type(**values)
    except ValueError as failure:
        raise document.error(error("method.bad-setting", "settings: {cause}", cause=failure), "settings") from None


def _read_setting(field: DataclassField, text: str) -> float:
    unit = field.metadata.get("unit")
    kind = unit.kind if unit else "percentage"
    is_bare_number = text[-1:].isdigit()
    value = read_number(text) if is_bare_number else parse_quantity(text, kind).value
    if field.type not in (int, "int"):
        return value
    if not value.is_integer():
        raise ValueError(f"{excerpt(text)} is not a whole number.")
    return int(value)


def _check_plausible(field: DataclassField, value: float, text: str) -> None:
    default: Any = field.default
    if default:
        low, high = sorted((default / _MAX_FACTOR_FROM_DEFAULT, default * _MAX_FACTOR_FROM_DEFAULT))
    else:
        low = -_MAX_SETTING
        high = _MAX_SETTING
    if field.metadata.get("low"):
        low = _read_setting(field, field.metadata["low"])
    if field.metadata.get("high"):
        high = _read_setting(field, field.metadata["high"])
    if not low <= value <= high:
        raise ValueError(f"{excerpt(text)} is not plausible. Check its unit.")


def _find_checked_quantity(document: Document, section: str, key: str, plugin: MethodPlugin) -> CheckedQuantity:
    declared = {check.key: check for check in plugin.checks}
    if key in declared:
        return declared[key]
    # A file may name another shipped method's check. Its result then says that this could not be checked.
    for shipped in method_plugins.shipped_plugins().values():
        for check in shipped.checks:
            if check.key == key:
                return check
    hint = suggestion(key, declared)
    cause = error("method.unknown-check", "no check is called {key}. {hint}", key=excerpt(key), hint=hint)
    raise document.error(cause, section, key)


def _read_check(document: Document, section: str, key: str, plugin: MethodPlugin) -> AllowedRanges:
    """Read a check, which is one allowed range, or a list of ranges of which any may be met."""
    checked = _find_checked_quantity(document, section, key, plugin)
    given = document.data[section][key]
    alternatives = given if isinstance(given, list) and given else [given]
    try:
        return AllowedRanges(checked, tuple(_read_range(alternative, checked.kind) for alternative in alternatives))
    except ValueError as failure:
        cause = error("method.bad-check", "{key}: {cause}", key=key, cause=failure)
        raise document.error(cause, section, key) from None


def _read_range(given: Any, kind: str | None) -> Range:
    has_known_keys = isinstance(given, dict) and given.keys() <= {"from", "to", "diameter"}
    if not has_known_keys or not (given.get("from") or given.get("to")):
        raise ValueError("give 'from', 'to' or both, as in {from: 98 mm, to: 102 mm}.")
    diameter = _read_limit(given.get("diameter"), "length")
    return Range(
        _read_limit(given.get("from"), kind), _read_limit(given.get("to"), kind), diameter.value if diameter else None
    )


def _read_limit(text: Any, kind: str | None) -> Quantity | None:
    if text is None:
        return None
    return parse_quantity(str(text), kind) if kind else Quantity(read_number(text), _NO_UNIT)
