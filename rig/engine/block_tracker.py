"""Which step of the program each cycle belongs to."""

from bisect import bisect_right

from rig.program.plan import Plan
from rig.program.segments import Step


class BlockTracker:
    """Follows the part of the program that the loader plays. It unrolls no more than is asked, as it may be endless."""

    def __init__(self, plan: Plan, done: int) -> None:
        self.holds_done = 0
        self.follow(plan, done)

    def follow(self, plan: Plan, done: int, holds_done: int | None = None) -> None:
        """Go on from so many cycles. The count of holds stays as it is, unless it is given."""
        if holds_done is not None:
            self.holds_done = holds_done
        self.plan = plan
        self.timing = plan.timing_of(done + 1)
        self._steps = plan.steps(done, self.holds_done)
        self._firsts = [done + 1]
        self._known = [next(self._steps)]
        self._rested = 0, 0.0

    def step(self, cycle: int) -> Step:
        """Past the part's end, a step without cycles."""
        while (last := self._known[-1]).cycles and cycle >= self._firsts[-1] + last.cycles:
            self._firsts.append(self._firsts[-1] + last.cycles)
            self._known.append(next(self._steps))
        return self._known[self._position(cycle)]

    def rest_before(self, cycle: int) -> float:
        step = self.step(cycle)
        if not step.rest or self._firsts[self._position(cycle)] != cycle:
            return 0.0
        return max(0.0, step.rest - self._rested[1]) if cycle == self._rested[0] else step.rest

    def shorten_rest(self, cycle: int, seconds: float) -> None:
        """Time already spent without pulses counts towards the rest before `cycle`."""
        self._rested = cycle, seconds

    def forget_before(self, cycle: int) -> None:
        position = self._position(cycle)
        del self._firsts[:position], self._known[:position]

    def _position(self, cycle: int) -> int:
        return max(0, bisect_right(self._firsts, cycle) - 1)
