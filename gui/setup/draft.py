"""What has been typed under Set up and not yet tested. It comes back at the next launch, also after a crash."""

import contextlib
from typing import Any

from gui.laboratory import Laboratory
from gui.setup.loading import Loading, example
from gui.setup.methods import OWN
from gui.setup.specimen import SpecimenForm

_DAMAGE = LookupError, TypeError, AttributeError, ValueError


def draft_of(loading: Loading, specimen: SpecimenForm) -> dict[str, Any]:
    """For the preferences. A loading that cannot be read leaves the last one that could."""
    found: dict[str, Any] = {} if specimen.is_example else {"draft": specimen.as_typed()}
    if program := loading.program():
        found |= {"loading": program} | ({"own_loading": program} if loading.method.value() == OWN else {})
    return found


def restore(laboratory: Laboratory, loading: Loading, specimen: SpecimenForm) -> None:
    kept, usual = laboratory.preferences, example(laboratory.display)
    first_release = kept.get("program") if "loading" not in kept else None
    loading.fill({key: usual[key] for key in ("preload", "blocks")})
    for program in filter(None, (first_release, kept.get("own_loading"), kept.get("loading"))):
        with contextlib.suppress(*_DAMAGE):
            loading.fill(program)
    try:
        specimen.fill(kept["draft"] if "draft" in kept else kept["program"]["specimen"])
    except _DAMAGE:  # or the first launch
        return specimen.show_example({"id": "1", "mix": "limestone"})
    # The first release kept the measurements of a specimen that had been tested.
    return None if "draft" in kept else specimen.move_on(specimen["id"].value())
