"""Runs a strength test, in stroke control: the ram advances at a constant speed until the load falls away."""

from rig.engine.kinds.kind import Kind
from rig.engine.kinds.ramp.monitor import RampMonitor
from rig.engine.kinds.ramp.schedule import check_travel, first_schedule
from rig.engine.kinds.ramp.sequencer import RampSequencer

KIND = Kind(RampMonitor, RampSequencer, first_schedule, check_travel)
