"""Defines what the engine needs for one kind of test: pulses, a ramp, or a mixed loading."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from drivers.ports import Loader
from rig.engine.monitor import Monitor
from rig.engine.sequencer import Scheduler, Sequencer
from rig.program.plan import Plan
from rig.station import Station


@dataclass(frozen=True)
class Kind:
    monitor: type[Monitor]
    sequencer: type[Sequencer]
    schedule: Scheduler
    check: Callable[[Plan, Station], None] = lambda plan, station: None
    """It raises InputError if the station cannot run the plan, for a reason that is special to this kind."""
    check_loader: Callable[[Plan, Station, Loader], None] = lambda plan, station, loader: None
    """It raises InputError if the loader cannot play something that is not in a schedule, such as a hold."""


def kind_of(plan: Plan) -> Kind:
    kind: Kind = import_module(f"{__package__}.{plan.kind}").KIND
    return kind
