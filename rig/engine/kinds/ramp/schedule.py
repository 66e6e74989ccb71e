"""Translates a ramp into the loader's schedule, in volts."""

from analysis.messages import error
from drivers.ports import Schedule, Train
from rig.program.kinds.ramp import RampPlan
from rig.program.plan import Plan
from rig.station import LIMIT_MARGIN, Station

SEATING_STEP = 0.05  # The ram nears the specimen in steps of this many mm. One step can put 3 kN on a cold specimen.


def usable_travel(plan: RampPlan, station: Station, start: float) -> float:
    """Return the mm that a ramp may travel from `start`: the program's travel, or less if the stroke limit is near."""
    return min(plan.travel.value, station.settings.limits.stroke.value * (1 - LIMIT_MARGIN) - start)


def schedule_from(plan: RampPlan, station: Station, start: float) -> Schedule:
    """Return a schedule that seats the ram `start` mm from zero, and begins the ramp there."""
    mm_per_volt = station.channels["command"].scale.value
    travel = usable_travel(plan, station, start)
    top = (start + travel) / mm_per_volt
    return Schedule(
        period=plan.timings[0].period,
        pulse=travel / plan.speed.value,
        preload=start / mm_per_volt,
        highest=top,
        max_trim=1.0,
        steps=lambda: iter([Train(top, 1)]),
        ramp=True,
    )


def first_schedule(plan: Plan, station: Station, done: int, holds_done: int, first_rest: float | None) -> Schedule:
    """Return the schedule for a ram that touches the specimen after its first step."""
    assert isinstance(plan, RampPlan)
    return schedule_from(plan, station, SEATING_STEP)


def check_travel(plan: Plan, station: Station) -> None:
    assert isinstance(plan, RampPlan)
    if usable_travel(plan, station, SEATING_STEP) < plan.travel.value:
        cause = error(
            "ramp.beyond-stroke-limit",
            "a travel of {travel} reaches the station's stroke limit of {limit}.",
            travel=plan.travel,
            limit=station.settings.limits.stroke,
        )
        raise plan.document.error(cause, "blocks", 0, "travel")
