"""Load control with holds, or with pulses of more than one timing.

The loader plays one part at a time: a hold, or cycles of one timing. Between two parts the test stays at the preload,
so each part begins with its own gain, and the watches begin with their own baselines.
"""

from rig.engine.kinds.kind import Kind
from rig.engine.kinds.mixed.dwell import check_holds
from rig.engine.kinds.mixed.monitor import MixedMonitor
from rig.engine.kinds.mixed.sequencer import MixedSequencer
from rig.engine.kinds.pulses import pulse_schedule

KIND = Kind(MixedMonitor, MixedSequencer, pulse_schedule, check_loader=check_holds)
