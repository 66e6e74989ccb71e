"""The choices that a user can make for the analysis of one specimen."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from analysis.cycles import mechanics
from analysis.errors import InputError
from analysis.messages import error


class _DefaultRatio(float):
    """A ratio that the user has not given, so that a method's own value may replace it."""


class _DefaultCycle(int):
    """A cycle that the user has not given, so that a method's own value may replace it."""


@dataclass(frozen=True)
class Settings:
    """Choices for the analysis of a specimen.

    A setting that you give replaces the test method's own value. Otherwise the method's value is used.

    >>> Settings(poisson=0.3).initial_cycle
    100
    """

    poisson: float = _DefaultRatio(mechanics.POISSON)
    """Poisson's ratio, for the moduli and the strain."""
    initial_cycle: int = _DefaultCycle(100)
    """The initial modulus and strain are the means of five cycles around this one."""
    stiffness_cycle: int = _DefaultCycle(50)
    """The life at half stiffness is measured from the stiffness in this cycle."""
    plain_construction: bool = False
    """If true, the creep stages and the service life are found on the curve as measured, with nothing removed."""

    def given(self) -> dict[str, Any]:
        """Return the settings that the user has given."""
        given = {}
        for name, value in vars(self).items():
            if not isinstance(value, _DefaultRatio | _DefaultCycle):
                given[name] = value
        if not self.plain_construction:
            del given["plain_construction"]
        return given

    def with_defaults(self, poisson: float, initial_cycle: int | None = None) -> "Settings":
        """Return these settings with a method's own values in place of those that the user has not given."""
        defaults: dict[str, Any] = {"poisson": _DefaultRatio(poisson)}
        if initial_cycle is not None:
            defaults["initial_cycle"] = _DefaultCycle(initial_cycle)
        return replace(self, **(defaults | self.given()))

    def checked(self) -> "Settings":
        """Return these settings, or raise InputError if one of them is not valid."""
        if not isinstance(self.plain_construction, bool | np.bool_):
            template = "plain_construction must be True or False, not {given}."
            raise InputError(error("argument.wrong-type", template, given=repr(self.plain_construction)))
        are_numbers = all(isinstance(value, Real) for value in (self.poisson, self.initial_cycle, self.stiffness_cycle))
        if not (are_numbers and 0 <= self.poisson <= 0.5 and self.initial_cycle >= 1 and self.stiffness_cycle >= 1):
            template = "Poisson's ratio must be from 0 to 0.5, and the initial cycles 1 or more."
            raise InputError(error("settings.out-of-range", template))
        return self
