"""A plan in the loader's terms."""

from collections.abc import Iterator

from drivers.ports import Rest, Schedule, Train
from rig.program.plan import SEATING_STROKE, Plan
from rig.station import Station


def make_schedule(plan: Plan, station: Station, done: int = 0, first_rest: float | None = None) -> Schedule:
    """What remains after `done` cycles. `first_rest` replaces the rest before the next one."""
    if ramp := plan.ramp:
        mm_per_volt = station.channels["command"].scale.value
        seated, top, pulse = (
            SEATING_STROKE / mm_per_volt,
            (SEATING_STROKE + ramp.stroke) / mm_per_volt,
            plan.program.pulse,
        )
        return Schedule(pulse.period, pulse.seconds, seated, top, 1.0, lambda: iter([Train(top, 1)]), ramp=True)
    newtons_per_volt = station.channels["command"].scale.value

    def steps() -> Iterator[Train | Rest]:
        for index, step in enumerate(plan.steps(done)):
            rest = first_rest if index == 0 and first_rest is not None else step.rest
            if step.cycles != 0:
                if rest:
                    yield Rest(rest)
                yield Train(step.peak / newtons_per_volt, step.cycles)

    pulse = plan.program.pulse
    return Schedule(
        pulse.period,
        pulse.seconds,
        plan.preload / newtons_per_volt,
        plan.highest.peak / newtons_per_volt,
        1 + plan.program.compensation.value,
        steps,
    )
