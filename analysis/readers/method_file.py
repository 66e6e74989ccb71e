"""A method's YAML file: one that ships, or a laboratory's own copy."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

import configs
from analysis.errors import InputError, excerpt, suggestion
from analysis.method import CHECKS, Method, Range
from analysis.readers.yaml.document import Document, named_path, parse, read_text
from analysis.readers.yaml.fields import Section, Temperature, Text, quantity, read_number, validate
from analysis.units import Quantity, Unit, parse_quantity

FOLDER = configs.FOLDER / "methods"
_PLAIN = Unit("", "number", 1)
_FURTHEST = 5  # times the figure that ships
_RISING = (("slope_to", "slope_at", "slope_from"), ("initial_from", "initial_to"))
_OF_A_SETTING = ("force", "length", "time", "percentage", "stress")


class _File(Section):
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


def method_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def load_method(name: str | Path, folder: Path = Path()) -> Method:
    """By its name, or by the path of its file from `folder`."""
    if (spelt := str(name).strip().casefold()) in method_names():
        return parse_method(read_text(FOLDER / f"{spelt}.yaml"), spelt)
    if not spelt.endswith((".yaml", ".yml")):
        hint = suggestion(spelt, method_names())
        raise InputError(f"no method is called {excerpt(str(name))}. {hint} A file of your own ends in .yaml.")
    return parse_method(read_text(path := named_path(folder, str(name))), str(path))


@lru_cache(maxsize=32)
def parse_method(text: str, name: str) -> Method:
    document = parse(text, name)
    given = validate(_File, document)
    blocks, sheet = given.program.get("blocks", []), given.program.get("specimen", {})
    if not (isinstance(blocks, list) and all(isinstance(one, dict) for one in (sheet, *blocks))):
        raise document.error("'blocks' must be a list, and 'specimen' keys with values, as in a program.", "program")
    settings = {key: _setting(document, key, value) for key, value in given.settings.items()}
    if (shipped := _shipped(given.calculation, name)) is not None:
        for key in sorted(shipped.keys() ^ settings.keys()):
            cause = "is missing" if key in shipped else f"is unknown. {suggestion(key, list(shipped))}"
            raise document.error(f"the setting {excerpt(key)} {cause.rstrip('.')}.", "settings", key)
        _check_against(document, given.settings, settings, shipped)
    return Method(
        **{key: getattr(given, key) for key in ("name", "calculation", "title", "source", "unconfirmed", "example")},
        text=text,
        temperature=given.temperature.value if given.temperature else None,
        levels=tuple(given.levels),
        program=given.program,
        own_choice=tuple(given.own_choice),
        settings=settings,
        checks={key: _ranges(document, "checks", key) for key in given.checks},
        set_checks={key: _ranges(document, "set_checks", key) for key in given.set_checks},
    )


def _shipped(calculation: str, name: str) -> dict[str, float] | None:
    """The settings that a calculation takes are those of the file that ships with it."""
    if name in method_names():
        return None
    methods = [load_method(one) for one in method_names()]
    for method in (method for method in methods if method.calculation == calculation):
        return dict(method.settings)
    known = sorted({method.calculation for method in methods})
    raise InputError(f"no calculation is called {excerpt(calculation)}. {suggestion(calculation, known)}", name)


def _check_against(document: Document, texts: dict[str, str], own: dict[str, float], shipped: dict[str, float]) -> None:
    """A corrected figure is near the old one; one that is far off has lost its unit or its point."""
    for key, value in own.items():
        if not shipped[key] / _FURTHEST <= value <= shipped[key] * _FURTHEST or (key == "poisson" and value > 0.5):
            raise document.error(f"{key}: {excerpt(texts[key])} is not plausible. Check its unit.", "settings", key)
    for keys in (keys for keys in _RISING if keys[0] in own):
        if sorted(values := [own[key] for key in keys]) != values or (keys[0] == "slope_to" and values[-1] >= 1):
            raise document.error(f"{', '.join(keys)} must rise in that order.", "settings", keys[0])


def _setting(document: Document, key: str, text: str) -> float:
    try:
        value = read_number(text) if text[-1:].isdigit() else parse_quantity(text, *_OF_A_SETTING).value
        if not 0 < value < 1e9 or (key in ("sets", "counted", "set_cycles") and not value.is_integer()):
            raise ValueError(f"{text} must be above zero, and a count whole.")
    except ValueError as error:
        raise document.error(f"{key}: {error}", "settings", key) from None
    return value


def _ranges(document: Document, section: str, key: str) -> tuple[Range, ...]:
    if key not in CHECKS:
        raise document.error(f"no check is called {excerpt(key)}. {suggestion(key, list(CHECKS))}", section, key)

    def bound(text: Any, kind: str | None) -> Quantity | None:
        if text is None:
            return None
        return parse_quantity(str(text), kind) if kind else Quantity(read_number(text), _PLAIN)

    given, kind, found = document.data[section][key], CHECKS[key][1], []
    for one in given if isinstance(given, list) and given else [given]:
        try:
            if (
                not isinstance(one, dict)
                or one.keys() - {"from", "to", "diameter"}
                or not (one.get("from") or one.get("to"))
            ):
                raise ValueError("give 'from', 'to' or both, as in {from: 98 mm, to: 102 mm}.")
            diameter = bound(one.get("diameter"), "length")
            found.append(
                Range(bound(one.get("from"), kind), bound(one.get("to"), kind), diameter.value if diameter else None)
            )
        except ValueError as error:
            raise document.error(f"{key}: {error}", section, key) from None
    return tuple(found)
