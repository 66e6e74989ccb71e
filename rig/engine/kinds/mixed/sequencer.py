"""Gives the loader one part of the loading after another. A part is a hold, or cycles of one timing."""

import math
from dataclasses import replace
from typing import cast

from analysis.events import EventKind
from analysis.messages import note
from analysis.units import show_duration
from drivers.ports import DwellingLoader
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.hold_progress import return_note
from rig.engine.kinds.mixed.dwell import dwell_of
from rig.engine.kinds.mixed.monitor import MixedMonitor
from rig.engine.pulse_sequencer import PulseSequencer
from rig.engine.sequencer import POLL_SECONDS
from rig.engine.states import Phase
from rig.program.segments import Segment, Shape, Timing

# A change of part that takes longer than this, plus the loader's time, is logged as a rest. It is twice the usual.
_LONG_CHANGE_SECONDS = 4.0
# At most this much is allowed for the loader's time. A real loader needs a few seconds to take the next part.
_SLOWEST_LOADER_SECONDS = 10.0


class MixedSequencer(PulseSequencer):
    """The loader ends each part by itself. The next one is then prepared as after a pause.

    That takes a few seconds, so a rest before a part is timed here, and those seconds count towards it.
    """

    _monitor: MixedMonitor
    _hold_to_play: Segment | None = None
    _rest_to_wait = 0.0
    _hold_ended_at: int | None = None
    _is_changing_part = False
    _seconds_loader_was_busy = 0.0

    @property
    def _is_complete(self) -> bool:
        return super()._is_complete and self._next_segment() is None

    @property
    def _has_begun(self) -> bool:
        return super()._has_begun or self._monitor.progress.seconds_since_cycle is not None

    @property
    def _pause_was_planned(self) -> bool:
        return self._is_changing_part or super()._pause_was_planned

    @property
    def _checks_for_drift(self) -> bool:
        # Between two parts the load comes down to the preload, and friction would look like a small drift.
        return super()._checks_for_drift and not self._is_changing_part

    def _loader_has_settled(self) -> bool:
        if not self._instruments.loader.idle():
            self._seconds_loader_was_busy += POLL_SECONDS
        return super()._loader_has_settled()

    def _next_segment(self) -> Segment | None:
        return self._plan.next_load(self._monitor.cutter.begun, self._monitor.progress.done)

    def _seconds_rested(self) -> float:
        has_held = self._monitor.progress.seconds_since_cycle is not None
        if not has_held:
            return super()._seconds_rested()
        if self._hold_ended_at is None:  # the hold came before the run was resumed
            return self._start_from.rested
        return self._seconds_since(self._hold_ended_at)

    def _prepare(self) -> None:
        blocks = self._monitor.blocks
        cycles = self._monitor.cutter.begun
        progress = self._monitor.progress
        blocks.follow(self._plan, cycles, progress.done)
        segment = self._next_segment()
        self._hold_to_play = None
        if segment is None:
            return super()._prepare()
        self._rest_to_wait = 0.0 if progress.seconds_of_next else blocks.rest_before(cycles + 1)
        blocks.shorten_rest(cycles + 1, math.inf)  # the rest is timed here, so the loader gets none
        if segment.shape is not Shape.HOLD:
            return self._send_schedule()
        remainder = Timing.of_hold(segment.timing.loaded - progress.seconds_of_next, segment.timing.rise)
        self._hold_to_play = replace(segment, timing=remainder)
        dwell = dwell_of(self._hold_to_play, self._plan, self._station)
        return self._instruments.loader.send(lambda loader: cast(DwellingLoader, loader).prepare_dwell(dwell))

    def _play(self) -> None:
        _, scale_check_end = self._monitor.scale_check
        has_just_checked = self._seconds_since(scale_check_end) < POLL_SECONDS
        follows_scale_check = has_just_checked or not self._is_changing_part
        rest_left = self._rest_to_wait - self._seconds_rested()
        longest_change = _LONG_CHANGE_SECONDS + min(self._seconds_loader_was_busy, _SLOWEST_LOADER_SECONDS)
        # A pause during the change has logged its own rest.
        if self._is_changing_part and self._has_kept_running and -rest_left > longest_change:
            self._log_unplanned_rest(-rest_left)
        self._is_changing_part = False
        if self._hold_to_play and follows_scale_check:
            # A hold's curve must begin with a mean at the preload, and none is recorded during the scale check.
            rest_left = max(rest_left, 2 * HOLD_SECONDS)
        if rest_left > 0:
            self._after(rest_left, self._play_now)
        else:
            self._play_now()

    def _log_unplanned_rest(self, seconds: float) -> None:
        """Log it as a resume, which is how the analysis knows of a rest that the program did not plan."""
        message = note(
            "rest.slow-change",
            "The change to the next part was slow. After cycle {cycle}, the specimen rested for {rest} more than "
            "the program asks, and may have healed.",
            cycle=self._monitor.cutter.begun,
            rest=show_duration(seconds),
        )
        self._log(EventKind.RESUME, message, seconds)

    def _play_now(self) -> None:
        if self._hold_to_play:
            self._play_hold(self._hold_to_play)
        else:
            self._monitor.begin_cycles()
            super()._play()

    def _play_hold(self, hold: Segment) -> None:
        display = self._plan.display
        message = note(
            "hold.begun",
            "Block {block}, a hold at {stress} ({load}) for {duration}.",
            block=hold.block,
            stress=display.show(hold.level * self._plan.program.specimen.geometry.stress_per_load, "stress"),
            load=display.show(hold.level, "force"),
            duration=show_duration(hold.timing.loaded),
        )
        self._log(EventKind.HOLD, message, hold.level)
        watch = self._monitor.begin_hold(hold)
        if watch.load.gain != 1:
            self.send_trim()
        self._instruments.loader.send(lambda loader: loader.start())

    def send_trim(self) -> None:
        watch = self._monitor.hold_watch
        if watch is None:
            super().send_trim()
        elif self.phase == Phase.CYCLING:  # a hold that is ending early must not be raised again
            gain = watch.load.gain
            self._instruments.loader.send(lambda loader: loader.trim(gain))

    def _hold_when_unloaded(self) -> None:
        """A pause ends a hold early. The watch then reports when the command is back at the preload."""
        watch = self._monitor.hold_watch
        if watch is None:
            super()._hold_when_unloaded()
        elif not watch.is_over:
            seconds = watch.end_early(self._now)
            self._log(EventKind.HOLD_RETURN, return_note(is_complete=False), seconds)
            self._instruments.loader.send(lambda loader: loader.hold())

    def finish(self) -> None:
        """A part is over. Go on to the next one, if there is one."""
        watch = self._monitor.hold_watch
        if watch:
            self._hold_ended_at = watch.unloaded_at
            self._monitor.end_hold()
        if self.phase == Phase.CYCLING and self._is_complete:
            self._monitor.blocks.shorten_rest(self._monitor.cutter.begun + 1, self._seconds_rested())
            super().finish()
        elif self.phase == Phase.CYCLING:
            self._is_changing_part = True
            self._seconds_loader_was_busy = 0.0
            self.move(Phase.PAUSING)
            self._after(0, self._await_loader)
        elif watch:
            self._await_loader()

    def _await_loader(self) -> None:
        """The loader has ended the part, but may still be busy with a command."""
        if self._instruments.loader.idle():
            self._enter_pause()
        else:
            self._after(POLL_SECONDS, self._await_loader)
