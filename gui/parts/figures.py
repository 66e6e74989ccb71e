"""The few figures that lead a plan or a result: each a title, a figure and a note."""

from analysis.methods.base import SpecimenResult
from analysis.units import Display, figure, modulus_unit
from rig import api

Figure = tuple[str, str, str]
_LIVES = ("fatigue_life", "service_life")


def loading_figures(plan: api.Plan, display: Display) -> list[Figure]:
    disc = plan.program.specimen.geometry
    size = "Height", display.show(disc.height, "length"), f"{display.show(disc.diameter, 'length')} across"
    if not plan.peaks():
        speed = display.unit("length").from_base(60 * plan.highest.typed.value)
        return [("Ram speed", f"{figure(speed, 3)} {display.length}/min", "until it breaks"), size]
    peak, title = (
        max(plan.peaks()),
        "Peak load" + (", at most" if plan.search else ", highest" * (len(set(plan.peaks())) > 1)),
    )
    load = title, display.show(peak, "force"), display.show(peak * disc.stress_per_load, "stress")
    return [load, ("Preload", display.show(plan.preload, "force", 3), ""), size]


def result_figures(result: SpecimenResult) -> list[Figure]:
    record, figures = result.record, list[Figure]()
    if result.gives_a_life:
        life = result.reviewed.service_life if result.reviewed else result.service_life
        figures.append(("Fatigue life, Nf" if result.fatigue_life else "Cycles", str(record.count), record.standing))
        if life:
            share = f"{life.fraction:.0%} of Nf" + ", set by hand" * bool(result.reviewed)
            figures.append(("Service life, Ns", f"{life.cycles:.0f}", share))
    values = [(key, value) for key, value in result.method.values.items() if key not in _LIVES and value is not None]
    for key, value in values[: 3 - len(figures)]:
        quantity = result.method.method.quantity(key)
        text = record.display.show(value, quantity.kind) if quantity.kind else quantity.shown(value)
        figures.append((quantity.label, text, ""))
    if result.method.method.unavailable:
        figures.append(("Method", result.method.name, "no plug-in: raw data only"))
    if len(figures) < 3 and not result.has_sets and (modulus := result.initial["modulus_total"]):
        unit = modulus_unit(record.display)
        figures.append(("Resilient modulus", f"{figure(unit.from_base(modulus), 3)} {unit.symbol}", "initial"))
    if result.method.checks or result.method.method.departures:
        figures.append(_checks_figure(result))
    elif result.cycle_ratio is not None:
        figures.append(("Cycle ratio, Σ n/N", f"{result.cycle_ratio:.3f}", ""))
    return figures


def _checks_figure(result: SpecimenResult) -> Figure:
    verdicts = [check.passed for check in result.method.checks]
    notes = []
    if result.method.method.departures:
        notes.append("edited method")
    if None in verdicts:
        notes.append(f"{verdicts.count(None)} not checkable")
    return "Checks", f"{verdicts.count(False)} FAILED" if False in verdicts else "None failed", "; ".join(notes)
