"""Whether a page offers to resume a run."""

from analysis.methods import method_of
from rig import api


def can_be_resumed(run: api.Run) -> bool:
    """Return whether the run is unfinished, was made here, has a loading that can go on, and still has its method."""
    if not (run.header.program and run.header.can_resume and run.record.resumable):
        return False
    return method_of(run.record).unavailable is None
