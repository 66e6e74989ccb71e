"""Where an engine takes up the program: at its start, or after the cycles of an earlier engine."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from analysis.record import Event
from analysis.units import show_duration
from rig.program.plan import Plan
from rig.station import Station
from rig.store.contents import now
from rig.store.reader import Run


@dataclass(frozen=True)
class Origin:
    cycles: int = 0
    time: float = 0.0
    rested: float = 0.0
    """Seconds since the last cycle ended."""
    zeros: dict[str, float] | None = None
    trim: float = 1.0
    compliances: tuple[float, ...] = ()
    messages: frozenset[str] = frozenset()
    events: tuple[Event, ...] = ()
    """To be logged first."""
    deformations: dict[str, float] = field(default_factory=dict)
    """Where the LVDTs last stood."""

    @classmethod
    def after(cls, run: Run, plan: Plan, station: Station) -> "Origin":
        record, state, cycles = run.record, run.state, run.record.count
        away = max(
            0.0,
            (datetime.now().astimezone() - datetime.fromisoformat(state.date or run.header.started)).total_seconds(),
        )
        ended = float(record.cycles["time"][-1]) + plan.program.pulse.period if cycles else state.time
        time = max(state.time + away, ended)
        message = (
            f"Resumed after cycle {cycles}. The specimen rested for {show_duration(time - ended)}, and may have healed."
        )
        events = [Event(time, cycles, "resume", message, time - ended, now())]
        if doubt := unrecorded_cycles(run, plan, station):
            events.append(Event(time, cycles, "doubt", doubt[0], doubt[1], now()))
        first = {name: column[:10] for name, column in record.cycles.items()}
        compliances = first["horizontal_resilient"] / np.maximum(first["load_peak"] - first["load_valley"], 1e-6)
        messages = frozenset(event.message for event in record.events)
        return cls(
            cycles,
            time,
            time - ended,
            state.zeros,
            state.trim,
            tuple(compliances.tolist()),
            messages,
            tuple(events),
            _last_deformations(run),
        )


def _last_deformations(run: Run) -> dict[str, float]:
    """The very last row may have been cut short, or spoilt by the fault."""
    last = {name: run.record.cycles[f"{name}_permanent"][-3:] for name in ("horizontal", "vertical")}
    return {name: float(np.nanmedian(values)) for name, values in last.items() if np.isfinite(values).any()}


def unrecorded_cycles(run: Run, plan: Plan, station: Station) -> tuple[str, float | None] | None:
    """What the specimen may have received while nothing was recording."""
    if run.record.status == "stopped":
        return None
    if any(event.kind == "damage" and event.cycle == run.record.count for event in run.record.events):
        return "Part of the record was lost: any number of cycles may be missing from its end.", None
    if station.settings.interlock is None:
        return (
            "The station has no interlock: any number of cycles may have been applied while nothing was recording.",
            None,
        )
    seconds = 1 + station.settings.watchdog.value
    most = int(np.ceil(seconds / plan.program.pulse.period)) + 1
    return (
        f"Up to {most} cycles may have been applied after the last recorded one, before the hydraulics dropped.",
        most,
    )
