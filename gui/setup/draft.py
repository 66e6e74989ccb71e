"""Saves and restores the *draft*: what has been typed on the Set up page and has not been tested yet.

The draft comes back at the next launch, even after a crash. It is kept under these keys of the preferences:

- "draft" has the specimen data.
- "loading" has the rest of the program.
- "own_loading" has the last custom loading, so that choosing a standard method does not lose it.
- "program" was written by the first release, and has the whole program.
"""

import contextlib
from collections.abc import Mapping
from typing import Any

from analysis.units import Display
from gui.setup.loading import LoadingForm, example_values
from gui.setup.methods import CUSTOM_LOADING
from gui.setup.specimen import SpecimenForm

_ERRORS_OF_DAMAGED_DATA = (LookupError, TypeError, AttributeError, ValueError)


def read_draft(loading: LoadingForm, specimen: SpecimenForm) -> dict[str, Any]:
    """Return the preferences to save. A loading that cannot be read is left out, so the last readable one is kept."""
    draft: dict[str, Any] = {}
    if not specimen.shows_example:
        draft["draft"] = specimen.raw_values()
    program = loading.read()
    if program:
        draft["loading"] = program
        if loading.method_choice.value() == CUSTOM_LOADING:
            draft["own_loading"] = program
    return draft


def restore_draft(
    preferences: Mapping[str, Any], display: Display, loading: LoadingForm, specimen: SpecimenForm
) -> None:
    _restore_loading(preferences, display, loading)
    _restore_specimen(preferences, specimen)


def _restore_loading(preferences: Mapping[str, Any], display: Display, loading: LoadingForm) -> None:
    example = example_values(display)
    loading.fill({"preload": example["preload"], "blocks": example["blocks"]})
    # The loadings are filled in one after the other, so the last one is shown.
    keys = ["own_loading", "loading"] if "loading" in preferences else ["program", "own_loading"]
    for key in keys:
        if preferences.get(key):
            with contextlib.suppress(*_ERRORS_OF_DAMAGED_DATA):
                loading.fill(preferences[key])


def _restore_specimen(preferences: Mapping[str, Any], specimen: SpecimenForm) -> None:
    has_draft = "draft" in preferences
    try:
        specimen.fill(preferences["draft"] if has_draft else preferences["program"]["specimen"])
    except _ERRORS_OF_DAMAGED_DATA:  # This also happens at the first launch.
        specimen.show_example({"id": "1", "mix": "limestone"})
        return
    if not has_draft:  # The first release kept the measurements of a specimen that had already been tested.
        specimen.clear_for_next(specimen["id"].value())
