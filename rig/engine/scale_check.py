"""Has the arithmetic of the scale check: a low, slow load shows whether the load channel and the controller agree."""

from dataclasses import dataclass

from analysis.messages import Message, error, note
from analysis.remedies import StationLimit
from analysis.units import Display
from rig.program.plan import Plan

# The check's rise is at most this share of the highest pulse's height, so it does under 1 % of that pulse's damage.
_OF_HIGHEST = 0.25
# It is also at most this share of the lowest pulse's height, since a slow load strains asphalt more than a quick one.
_OF_LOWEST = 0.5
# If the load rises by less than this share of the command's rise, the frame is taken not to have responded.
_NO_RESPONSE = 0.2


def check_load(plan: Plan) -> float:
    """Return the load at which the scale is checked, in newtons."""
    heights = [level.peak - plan.preload for level in plan.levels]
    return plan.preload + min(_OF_HIGHEST * max(heights), _OF_LOWEST * min(heights))


@dataclass(frozen=True)
class Rise:
    """How far the load and the command rose from the preload, in newtons. An offset of either does not matter."""

    load: float
    command: float

    @property
    def ratio(self) -> float:
        return self.load / self.command if self.command > 0 else 0.0

    def agrees(self, share: float, newtons: float) -> bool:
        """Return whether the two rises differ by at most `share` of the command's, or by at most `newtons`."""
        return abs(self.load - self.command) <= max(share * self.command, newtons)

    def without_reversal(self, newtons: float) -> "Rise":
        """Add the newtons that friction took off the rise, but only if that brings the load nearer to the command."""
        corrected = Rise(self.load + newtons, self.command)
        return min(self, corrected, key=lambda rise: abs(rise.load - rise.command))

    def describe(self, display: Display) -> Message:
        load = display.show(self.load, "force", 3)
        command = display.show(self.command, "force", 3)
        return note(
            "scale.checked",
            "The load rose by {load} when the command rose by {command}, a ratio of {ratio:.3f}.",
            load=load,
            command=command,
            ratio=self.ratio,
        )

    def refusal(self, display: Display, has_begun: bool = False) -> Message:
        """Return why the test stops. `has_begun` says that the specimen has had some of the program's load."""
        consequence = "the loading did not go on" if has_begun else "no pulse was applied"
        if self.ratio < _NO_RESPONSE:
            return error(
                "scale.no-response",
                "The check of the load's scale failed, so {consequence}. {rise} Is the pressure on, and the "
                "controller in load control?",
                consequence=consequence,
                rise=self.describe(display),
            )
        return error(
            "scale.refused",
            "The check of the load's scale failed, so {consequence}. {rise} Check the scales of the load "
            "channel and of the command, and the controller's span. If the load channel is known to be right, the "
            "station's {scale_error_limit} can allow the difference.",
            consequence=consequence,
            rise=self.describe(display),
            scale_error_limit=StationLimit("scale_error"),
        )
