"""What differs in a strength test: the command is a stroke, and the load is free until it falls away."""

from rig.engine.kinds.kind import Kind
from rig.engine.kinds.ramp.monitor import RampMonitor
from rig.engine.kinds.ramp.schedule import check_travel, first_schedule
from rig.engine.kinds.ramp.sequencer import RampSequencer

KIND = Kind(RampMonitor, RampSequencer, first_schedule, check_travel)
