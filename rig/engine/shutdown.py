"""Carries out the steps that end a test. Each step is tried, even if those before it have failed."""

from collections.abc import Callable
from enum import StrEnum

from analysis.messages import Message, error, text_of
from analysis.remedies import Recover
from rig.engine.instruments import Instruments
from rig.store.recorder import Recorder


class Step(StrEnum):
    """A step of the shutdown, as a message names it."""

    STOP_LOADER = "Stopping the loader"
    DROP_HYDRAULICS = "Dropping the hydraulics"
    READ_AFTERMATH = "Reading the last samples"
    CLOSE_ACQUISITION = "Closing the acquisition"
    CLOSE_LOADER = "Closing the loader"
    CLOSE_INTERLOCK = "Closing the interlock"
    JUDGE_SPECIMEN = "Judging the specimen"
    RECORD_ENDING = "Recording the last cycles"
    CLOSE_RECORDER = "Closing the file"


class Shutdown:
    """Carries out the steps, and keeps a message for each that failed."""

    def __init__(self) -> None:
        self.problems: dict[Step, Message] = {}

    def attempt(self, step: Step, action: Callable[[], object]) -> None:
        try:
            action()
        except BaseException as failure:  # not even Ctrl+C may skip the steps that follow
            cause = text_of(failure) or type(failure).__name__
            self.problems[step] = error("shutdown.step-failed", "{step} failed: {cause}", step=step, cause=cause)

    def make_safe(self, instruments: Instruments) -> None:
        # The loader comes first: its stop is only queued, whereas a dead link to the interlock would cause a wait.
        self.attempt(Step.STOP_LOADER, instruments.loader.stop)
        if instruments.interlock:
            self.attempt(Step.DROP_HYDRAULICS, instruments.interlock.disable)

    def close_instruments(self, instruments: Instruments) -> None:
        self.attempt(Step.CLOSE_ACQUISITION, instruments.daq.close)
        self.attempt(Step.CLOSE_LOADER, instruments.loader.close)
        if instruments.interlock:
            self.attempt(Step.CLOSE_INTERLOCK, instruments.interlock.close)

    def close_recorder(self, recorder: Recorder, reported: BaseException | None) -> None:
        """Close the file. If that fails with the error that was already `reported`, its text is not repeated."""
        try:
            recorder.close()
        except BaseException as failure:
            template = "The cycles written so far are safe in the journal. When the disk works again, {recover}"
            if failure is not reported:
                template = "{cause} " + template
            self.problems[Step.CLOSE_RECORDER] = error(
                "shutdown.file-not-closed", template, cause=failure, recover=Recover(str(recorder.path))
            )
