"""Which step of the program each cycle belongs to."""

from bisect import bisect_right

from rig.program.plan import Plan
from rig.program.segments import Step


class BlockTracker:
    """Unrolls the program only as far as it is asked, since it may be endless."""

    def __init__(self, plan: Plan, done: int) -> None:
        self.follow(plan, done)

    def follow(self, plan: Plan, done: int) -> None:
        self.plan, self._steps = plan, plan.steps(done)
        self._firsts, self._known = [done + 1], [next(self._steps)]
        self._rested = 0, 0.0
        self.timing = plan.timing_of(done + 1)

    def step(self, cycle: int) -> Step:
        """Past the program's end, a step without cycles."""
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
