"""Helps to find out whether a departure from a method changes a result, by calculating again without it."""

from dataclasses import fields, replace

from analysis.messages import Message, as_message, note
from analysis.method import Method
from analysis.readers.method_file import load_method

NO_EFFECT = "method.change-without-effect"


def original_of(method: Method) -> Method:
    """Return the installed method of which this is a copy, or else the method itself."""
    return load_method(method.based_on) if method.based_on else method


def with_each_edit_undone(method: Method) -> dict[str, Method]:
    """Return, by the place of each edited setting in the file, the method without that one edit."""
    usual = original_of(method).settings
    if type(usual) is not type(method.settings):
        return {}
    methods = {}
    for field in fields(usual):
        value = getattr(usual, field.name)
        if value == getattr(method.settings, field.name):
            continue
        try:
            settings = replace(method.settings, **{field.name: value})
        except ValueError:
            continue  # The other edits need this one.
        methods[f"settings.{field.name}"] = replace(method, settings=settings)
    return methods


def place_of(departure: str) -> str | None:
    """Return the place in the method's file that a departure is about, if it names one."""
    return as_message(departure).values.get("place")


def without_effect(departure: str) -> Message:
    """Return a departure, and say that it has not changed the result."""
    template = "{departure} This has no effect on the values here."
    return note(NO_EFFECT, template, departure=departure, place=place_of(departure))
