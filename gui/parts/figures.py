"""The few figures that lead a plan or a result: each a title, a figure and a note."""

from analysis.methods.base import SpecimenResult
from analysis.methods.plugin_failures import has_failed
from analysis.units import Display, figure, modulus_unit
from rig import api

Figure = tuple[str, str, str]
_LIVES = ("fatigue_life", "service_life")
_MOST_VALUES = 3  # The fourth tile is for the checks.


def loading_figures(plan: api.Plan, display: Display) -> list[Figure]:
    """Return what the frame's command sets, and the specimen's size."""
    disc = plan.program.specimen.geometry
    size = "Height", display.show(disc.height, "length"), f"{display.show(disc.diameter, 'length')} across"
    if plan.control is api.Control.STROKE:
        speed = display.unit("length").from_base(60 * plan.highest.typed.value)
        return [("Ram speed", f"{figure(speed, 3)} {display.length}/min", "until it fails"), size]
    peak = max(plan.peaks())
    title = "Peak load"
    if plan.search:
        title += ", at most"
    elif len(set(plan.peaks())) > 1:
        title += ", highest"
    load = title, display.show(peak, "force"), display.show(peak * disc.stress_per_load, "stress")
    return [load, ("Preload", display.show(plan.preload, "force", 3), ""), size]


def result_figures(result: SpecimenResult) -> list[Figure]:
    """Return the method's main values, and then the verdict of its checks."""
    record = result.record
    method = result.method.method
    if method.unavailable:
        cause = "its plug-in failed" if has_failed(method) else "no plug-in"
        return [("Method", method.name, f"{cause}: raw data only")]
    figures = _life_figures(result) if result.gives_a_life else []
    for key, value in result.method.values.items():
        if key in _LIVES or value is None:
            continue
        quantity = method.quantity(key)
        if quantity.kind and record.display.unit(quantity.kind).symbol != quantity.unit:
            figures.append((quantity.label, record.display.show(value, quantity.kind, quantity.digits), ""))
        else:
            figures.append((quantity.label, quantity.shown(value), ""))
    modulus = result.initial["modulus_total"]
    if modulus and not result.has_sets:
        unit = modulus_unit(record.display)
        figures.append((result.modulus_label, f"{figure(unit.from_base(modulus), 3)} {unit.symbol}", "initial"))
    figures = figures[:_MOST_VALUES]
    if result.method.checks or result.method.departures:
        figures.append(_checks_figure(result))
    elif result.cycle_ratio is not None:
        figures.append(("Cycle ratio, Σ n/N", f"{result.cycle_ratio:.3f}", ""))
    return figures


def _life_figures(result: SpecimenResult) -> list[Figure]:
    record = result.record
    if result.fatigue_life:
        figures = [("Fatigue life, Nf", str(result.fatigue_life), record.standing)]
    else:
        figures = [("Cycles", str(record.count), record.standing)]
    life = result.reviewed.service_life if result.reviewed else result.service_life
    if life:
        share = f"{life.fraction:.0%} of Nf"
        if result.reviewed:
            share += ", set by hand"
        figures.append(("Service life, Ns", f"{life.cycles:.0f}", share))
    return figures


def _checks_figure(result: SpecimenResult) -> Figure:
    verdicts = [check.passed for check in result.method.checks]
    notes = []
    if result.method.method.departures:
        notes.append("edited method")
    elif result.method.departures:
        notes.append("departs from the method")
    if None in verdicts:
        notes.append(f"{verdicts.count(None)} not checkable")
    return "Checks", f"{verdicts.count(False)} FAILED" if False in verdicts else "None failed", "; ".join(notes)
