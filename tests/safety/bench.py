"""A sequencer between a spy for a loader and a frame that is a few lines of arithmetic. Times are in milliseconds."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np

from analysis.cycles.rows import blank_rows
from drivers.ports import Samples
from rig.engine.instruments import Instruments
from rig.engine.kinds import pulses
from rig.engine.monitor import Monitor
from rig.engine.pulse_sequencer import PulseSequencer
from rig.engine.starting_point import StartingPoint
from tests.safety.made_up import FULL_SCALE, plan, station, volts

Event = namedtuple("Event", "time kind message value")
Order = namedtuple("Order", "time name arguments")

LONGEST_BLOCK = 250
HISTORY = 1000
ZEROS = {"horizontal": 0.0, "vertical": 0.0}


class StubMonitor(Monitor):
    """It holds the real guards, cutter and compensator, but makes no rows."""

    recent_rows = blank_rows(0)

    def note_scale_check(self, ratio, offset):
        self.checked_line = (ratio, offset)

    def judge(self, stopped_at, trip):
        raise NotImplementedError

    def _add_rows(self, scan, cut):
        raise NotImplementedError

    def read(self, milliseconds, **readings):
        block = Samples(self.signals.end, volts(self.signals.station, milliseconds, **readings))
        self.signals = self.signals.extended(block, HISTORY)


class SpyLoader:
    """Its command steps to the preload when the time for seating is over."""

    def __init__(self, bench):
        self.bench = bench
        self.loader = self
        self.is_idle = True
        self.most_volts = FULL_SCALE
        self.orders = []
        self.schedule = None
        self.command = 0.0
        self.next_command = 0.0
        self.arrives_at = 0

    def send(self, call):
        call(self)

    def idle(self):
        return self.is_idle

    def refusal(self, schedule):
        return "too many volts" if schedule.highest > self.most_volts else None

    def note(self, name, *arguments):
        self.orders.append(Order(self.bench.now, name, arguments))

    def prepare(self, schedule):
        self.schedule = schedule
        self.note("prepare", schedule)

    def seat(self, seconds):
        self.next_command = self.schedule.preload * self.bench.rig.channels["command"].scale.value
        self.arrives_at = self.bench.now + round(1000 * seconds)
        self.note("seat", self.next_command, seconds)

    def start(self):
        self.note("start")

    def hold(self):
        self.note("hold")

    def trim(self, gain):
        self.note("trim", gain)


class Bench:
    """The load channel reads `gain` times the command under pressure, and `weight` without it, plus `offset`."""

    monitor_type = StubMonitor

    def __init__(self, program=None, rig=None, attended=False, start_from=None, loader_type=SpyLoader, **frame):
        self.rig = rig or station(scale_error="5 %")
        self.gain = frame.pop("gain", 1.0)
        self.offset = frame.pop("offset", 0.0)
        self.weight = frame.pop("weight", 0.0)
        self.pump_is_on = frame.pop("pump_is_on", True)
        self.forced = frame
        """Readings that take the place of the frame's."""
        self.events = []
        self.sync_alarms = []
        self.enabled = []
        self.waits_for_person = False
        self.loader = loader_type(self)
        program = program or plan()
        start_from = start_from or StartingPoint()
        self.monitor = self.monitor_type(program, self.rig, FULL_SCALE, start_from, self.loader)
        self.guards = self.monitor.guards
        interlock = SimpleNamespace(enable=self.enabled.append)
        instruments = Instruments(self.loader, None, interlock if self.rig.settings.interlock else None, self)
        self.sequencer = self.make_sequencer(
            program, self.rig, instruments, self.monitor, start_from, self.log, attended
        )
        self.sequencer.begin()

    def make_sequencer(self, *arguments):
        return PulseSequencer(*arguments, pulses.KIND.schedule)

    def log(self, kind, message, value=None):
        self.events.append(Event(self.now, kind, message, value))

    def wait_for_person(self, waiting):
        self.waits_for_person = waiting

    @property
    def now(self):
        return self.monitor.signals.end

    @property
    def phase(self):
        return self.sequencer.phase

    @property
    def ending(self):
        return self.sequencer.ending

    @property
    def has_pressure(self):
        return self.pump_is_on and bool(self.logged("hydraulics"))

    def readings(self):
        load = self.gain * self.loader.command if self.has_pressure else self.weight
        return {"command": self.loader.command, "load": load + self.offset}

    def run(self, milliseconds, until=None):
        """Let time pass, but not beyond an ending or the start of the phase `until`."""
        end = self.now + milliseconds
        while self.now < end and not self.ending and self.phase != until:
            stop = min(end, self.now + LONGEST_BLOCK, max(self.now, self.sequencer.deadline) + 1)
            if self.now < self.loader.arrives_at:
                stop = min(stop, self.loader.arrives_at)
            else:
                self.loader.command = self.loader.next_command
            self.scan(stop - self.now, self.readings() | self.forced)
            self.sequencer.advance()
        return self

    def scan(self, milliseconds, readings):
        self.monitor.read(milliseconds, **readings)
        self.sync_alarms += self.monitor.cutter.cut(self.monitor.signals).alarms

    def reach(self, phase, within=20_000):
        self.run(within, until=phase)
        assert self.phase == phase, self.ending
        return self

    def pulse(self, milliseconds=1000):
        """Give a rising edge of Sync, and let so much of its cycle pass."""
        self.forced["sync"] = 5.0
        self.run(20)
        del self.forced["sync"]
        return self.run(milliseconds - 20)

    def logged(self, kind):
        return [event for event in self.events if event.kind == kind]

    def orders(self, name):
        return [order for order in self.loader.orders if order.name == name]

    def times(self, name):
        return [order.time for order in self.orders(name)]

    def reading(self, name):
        return float(np.median(self.monitor.signals.measures[name][-10:]))

    def fault(self):
        assert self.ending.status == "fault"
        return self.ending.reason
