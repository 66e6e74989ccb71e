"""Says which step of the program each cycle belongs to, and what rest comes before it.

The loader is the device that generates the command signal. A step is a rest followed by equal cycles. A part is the
steps that the loader plays without a new upload. It ends at a hold (a steady load) or at a change of timing. Cycles are
numbered from 1.
"""

from bisect import bisect_right

from rig.program.plan import Plan
from rig.program.segments import Step


class BlockTracker:
    """Follows the part of the program that the loader plays. It reads steps on demand, as they may be endless."""

    def __init__(self, plan: Plan, done: int) -> None:
        self.holds_done = 0
        self.follow(plan, done)

    def follow(self, plan: Plan, done: int, holds_done: int | None = None) -> None:
        """Follow this plan after `done` cycles. The count of finished holds is kept, unless it is given."""
        if holds_done is not None:
            self.holds_done = holds_done
        self.plan = plan
        self.timing = plan.timing_of(done + 1)
        self._steps = plan.steps(done, self.holds_done)
        self._known_steps = [next(self._steps)]
        self._first_cycles = [done + 1]
        """The number of the first cycle of each known step."""
        self._shortened_cycle = 0
        self._seconds_rested = 0.0

    def step(self, cycle: int) -> Step:
        """Return the step of this cycle. After the end of the part, that is a step with 0 cycles."""
        last = self._known_steps[-1]
        while last.cycles and cycle >= self._first_cycles[-1] + last.cycles:
            self._first_cycles.append(self._first_cycles[-1] + last.cycles)
            last = next(self._steps)
            self._known_steps.append(last)
        return self._known_steps[self._position(cycle)]

    def rest_before(self, cycle: int) -> float:
        """Return the seconds of rest that must still pass before this cycle."""
        step = self.step(cycle)
        if not step.rest or self._first_cycles[self._position(cycle)] != cycle:
            return 0.0
        if cycle == self._shortened_cycle:
            return max(0.0, step.rest - self._seconds_rested)
        return step.rest

    def shorten_rest(self, cycle: int, seconds: float) -> None:
        """Count time that has already passed without load towards the rest before `cycle`."""
        self._shortened_cycle = cycle
        self._seconds_rested = seconds

    def forget_before(self, cycle: int) -> None:
        """Drop the steps before that of this cycle, so that an endless program does not fill the memory."""
        position = self._position(cycle)
        del self._first_cycles[:position]
        del self._known_steps[:position]

    def _position(self, cycle: int) -> int:
        return max(0, bisect_right(self._first_cycles, cycle) - 1)
