"""Translates a hold into a `Dwell`, which is the loader's term for a steady load, in volts."""

from analysis.messages import error
from drivers.ports import Dwell, DwellingLoader, Loader
from rig.program.loading import part_starts
from rig.program.plan import Plan
from rig.program.segments import Segment, Shape
from rig.station import Station


def dwell_of(hold: Segment, plan: Plan, station: Station) -> Dwell:
    newtons_per_volt = station.channels["command"].scale.value
    return Dwell(
        preload=plan.preload / newtons_per_volt,
        level=hold.level / newtons_per_volt,
        rise=hold.timing.rise,
        seconds=hold.timing.loaded,
        max_trim=1 + plan.program.compensation.value,
    )


def check_holds(plan: Plan, station: Station, loader: Loader) -> None:
    """Raise InputError if the loader cannot play one of the plan's holds."""
    for cycles, holds in part_starts(plan.nodes):
        hold = plan.next_load(cycles, holds)
        if hold is None or hold.shape is not Shape.HOLD:
            continue
        if isinstance(loader, DwellingLoader):
            refusal = loader.dwell_refusal(dwell_of(hold, plan, station))
        else:
            refusal = "its driver plays pulses and ramps, but no steady load"
        if refusal:
            cause = error(
                "loader.cannot-hold",
                "the loader of {station} cannot play this hold: {reason}.",
                station=station.name,
                reason=refusal,
            )
            raise plan.document.error(cause, *plan.timing_places[hold.timing])
