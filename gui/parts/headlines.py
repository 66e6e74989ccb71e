"""Chooses the headlines of a planned loading or of a result: the few key values that are shown in large tiles."""

from typing import NamedTuple

from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import has_failed
from analysis.units import Display, figure, modulus_unit
from rig import api

_LIFE_KEYS = ("fatigue_life", "service_life")
# A result shows at most this many values. One more tile shows the method's checks or the cycle ratio.
_MAX_VALUES = 3


class Headline(NamedTuple):
    title: str
    value: str
    note: str = ""


def loading_headlines(plan: api.Plan, display: Display) -> list[Headline]:
    """Return the planned ram speed, or the peak load and the preload, followed by the specimen's size."""
    geometry = plan.program.specimen.geometry
    diameter = display.show(geometry.diameter, "length")
    size = Headline("Height", display.show(geometry.height, "length"), f"diameter {diameter}")
    if plan.control is api.Control.STROKE:
        speed_per_minute = display.unit("length").from_base(60 * plan.highest.typed.value)
        return [Headline("Ram speed", f"{figure(speed_per_minute, 3)} {display.length}/min", "until failure"), size]
    peak = max(plan.peaks())
    title = "Peak load"
    if plan.search:
        title += ", at most"
    elif len(set(plan.peaks())) > 1:
        title += ", highest"
    load = Headline(title, display.show(peak, "force"), display.show(peak * geometry.stress_per_load, "stress"))
    return [load, Headline("Preload", display.show(plan.preload, "force", 3)), size]


def result_headlines(result: SpecimenResult) -> list[Headline]:
    """Return the main values of a result, followed by the outcome of the method's checks."""
    display = result.record.display
    method = result.method.method
    if method.unavailable:
        cause = "plug-in failed" if has_failed(method) else "no plug-in"
        return [Headline("Method", method.name, f"{cause}: raw data only")]
    headlines = _life_headlines(result) if result.gives_a_life else []
    for key, value in result.method.values.items():
        if key in _LIFE_KEYS or value is None:
            continue
        quantity = method.quantity(key)
        if quantity.kind and display.unit(quantity.kind).symbol != quantity.unit:
            headlines.append(Headline(quantity.label, display.show(value, quantity.kind, quantity.digits)))
        else:
            headlines.append(Headline(quantity.label, quantity.shown(value)))
    modulus = result.initial["modulus_total"]
    if modulus and not result.has_sets:
        unit = modulus_unit(display)
        text = f"{figure(unit.from_base(modulus), 3)} {unit.symbol}"
        headlines.append(Headline(result.modulus_label, text, "initial"))
    headlines = headlines[:_MAX_VALUES]
    if result.method.checks or result.method.departures:
        headlines.append(_checks_headline(result))
    elif result.cycle_ratio is not None:
        headlines.append(Headline("Cycle ratio, Σ n/N", f"{result.cycle_ratio:.3f}"))
    return headlines


def _life_headlines(result: SpecimenResult) -> list[Headline]:
    record = result.record
    if result.fatigue_life:
        headlines = [Headline("Fatigue life, Nf", str(result.fatigue_life), record.shown_status)]
    else:
        headlines = [Headline("Cycles", str(record.count), record.shown_status)]
    service_life = result.reviewed.service_life if result.reviewed else result.service_life
    if service_life:
        note = f"{service_life.fraction:.0%} of Nf"
        if result.reviewed:
            note += ", set by hand"
        creep = result.reviewed or result.creep
        if creep and creep.plain_construction:
            note += ", plain construction"
        headlines.append(Headline("Service life, Ns", f"{service_life.cycles:.0f}", note))
    return headlines


def _checks_headline(result: SpecimenResult) -> Headline:
    outcomes = [check.passed for check in result.method.checks]
    failed = outcomes.count(False)
    not_checked = outcomes.count(None)
    notes = []
    if result.method.method.departures:
        notes.append("edited method")
    elif result.method.departures:
        notes.append("departs from the method")
    if not_checked:
        notes.append(f"{not_checked} not checkable")
    return Headline("Checks", f"{failed} FAILED" if failed else "None failed", "; ".join(notes))
