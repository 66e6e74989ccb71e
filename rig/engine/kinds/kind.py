"""What the engine needs to know of a kind of test."""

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
    """Raises InputError for what only this kind cannot do on that station."""
    check_loader: Callable[[Plan, Station, Loader], None] = lambda plan, station, loader: None
    """Raises InputError for what the loader cannot play, beside its schedules."""


def kind_of(plan: Plan) -> Kind:
    found: Kind = import_module(f"{__package__}.{plan.kind}").KIND
    return found
