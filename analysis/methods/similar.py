"""Selects the similar specimens from which the life of a running test is forecast.

A forecast may use only specimens that were tested by the same version of the same method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from analysis.events import Status
from analysis.messages import Message, note, warning
from analysis.methods import method_of
from analysis.record import Broken, Record
from analysis.remedies import OneMethod
from analysis.specimen.creep import NotApplicable
from analysis.specimen.similar import as_broken


@dataclass(frozen=True)
class SimilarSpecimen(Broken):
    method: str = ""
    """The label of its method, which differs between versions. It is empty if the method is unknown."""
    simulated: bool = False


def _method_label(record: Record) -> str:
    """Return the label of a record's method. Another machine's record has none unless the user names one."""
    return method_of(record).label if record.states_its_method else ""


def similar_specimen(record: Record) -> SimilarSpecimen:
    """Return what a forecast needs of a broken specimen. Raise NotApplicable if a forecast cannot use it."""
    return SimilarSpecimen(**vars(as_broken(record)), method=_method_label(record), simulated=record.simulated)


def label_of(specimen: Broken) -> str:
    """Return the label of a broken specimen's method, or nothing if that is unknown."""
    return specimen.method if isinstance(specimen, SimilarSpecimen) else ""


def simulation_warnings(record: Record, specimens: Sequence[Broken]) -> list[Message]:
    """Return a warning if the forecast for a real specimen would learn from simulated ones."""
    has_simulated = any(isinstance(specimen, SimilarSpecimen) and specimen.simulated for specimen in specimens)
    if record.simulated or record.failed or not has_simulated:
        return []
    text = "The similar specimens include simulated ones, and this test is real. Do not rely on its forecast."
    return [warning("similar.simulated", text)]


def without_itself(record: Record, specimens: Sequence[Broken]) -> tuple[tuple[Broken, ...], list[Message]]:
    """Return the specimens without any that has the record's own readings, and a note if there was one.

    A table among the similar specimens is taken to end in fracture, even if it is that of the unbroken specimen.
    """
    if all(specimen.life != record.count for specimen in specimens):
        return tuple(specimens), []
    try:
        itself = as_broken(replace(record, status=Status.FRACTURED))
    except NotApplicable:
        return tuple(specimens), []
    others = tuple(specimen for specimen in specimens if specimen.deformation_mm != itself.deformation_mm)
    if len(others) == len(specimens):
        return others, []
    return others, [note("similar.itself", "The specimen itself is among the similar specimens, and is left out.")]


def of_the_same_method(record: Record, specimens: Sequence[Broken]) -> tuple[tuple[Broken, ...], list[Message]]:
    """Return the specimens that may be pooled with a record, and a warning if its forecast loses any.

    If the record's own method is unknown, the specimens must agree among themselves.
    """
    labels = [label_of(specimen) for specimen in specimens]
    own = _method_label(record)
    others = sorted(set(labels) - {"", own})
    if not others or (not own and len(others) == 1):
        return tuple(specimens), []
    kept = tuple(specimen for specimen, label in zip(specimens, labels, strict=True) if label not in others)
    if record.failed:
        return kept, []
    template = "The forecast leaves out the similar specimens that follow {methods}. To pool them, give {remedy}."
    return kept, [warning("similar.methods-differ", template, methods=" and ".join(others), remedy=OneMethod())]
