"""Decides whether the Run page and the Review page offer to resume a run."""

from analysis.methods import method_of
from rig import api


def can_be_resumed(run: api.Run) -> bool:
    """Return whether the run can be resumed.

    It must have a program (an imported run has none), a loading that can continue, an unfinished specimen, and a
    method that is still installed.
    """
    if not (run.header.program and run.header.can_resume and run.record.resumable):
        return False
    return method_of(run.record).unavailable is None
