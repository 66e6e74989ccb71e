"""The ram under its servo controller. Its speed follows the error, so the loop's gain depends on the specimen."""

import math

from sim.physical.traits import Machine

_VALVE_SECONDS = 0.002  # The valve has two first-order lags, the pilot and the spool. Each has this time constant.
_INTEGRAL_LIMIT = 2.0  # mm/s: the most speed that the integrator may ask for
_BLEEDING_SECONDS = 0.02  # The load falls with this time constant once the pressure is dumped.
_SINKING_SPEED = 10.0  # mm/s, under its own weight


class Ram:
    """`position` is in mm from the first contact with the specimen, and positive downwards."""

    def __init__(self, machine: Machine, stiffness: float, step_seconds: float) -> None:
        """`stiffness` is by how much the controlled quantity changes for each mm, at the loop's bandwidth."""
        self._machine = machine
        self._step_seconds = step_seconds
        omega = 2 * math.pi * machine.bandwidth
        self._gain = omega / stiffness
        self._valve_share = -math.expm1(-step_seconds / _VALVE_SECONDS)
        self._integral_share = step_seconds / machine.integral_time if machine.integral_time else 0.0
        self.position = -machine.gap
        self._integral = 0.0
        self._pilot = 0.0
        self._spool = 0.0

    def drive(self, error: float) -> None:
        """Take one step under pressure. `error` is the setpoint less the controller's own reading."""
        machine = self._machine
        proportional = self._gain * error
        # This runs for every sample, and an `if` is several times quicker than `min` and `max`.
        self._integral += proportional * self._integral_share
        if abs(self._integral) > _INTEGRAL_LIMIT:
            self._integral = math.copysign(_INTEGRAL_LIMIT, self._integral)
        self._pilot += (proportional + self._integral - self._pilot) * self._valve_share
        self._spool += (self._pilot - self._spool) * self._valve_share
        speed = abs(self._spool) - machine.valve_overlap
        if speed > machine.top_speed:
            speed = machine.top_speed
        if speed > 0:
            self.position += math.copysign(speed, self._spool) * self._step_seconds

    def settle(self, resting_position: float) -> None:
        """Take one step without pressure, towards the position at which the specimen carries the ram's weight."""
        self._integral = 0.0
        self._pilot = 0.0
        self._spool = 0.0
        distance = resting_position - self.position
        if distance < 0:
            self.position += distance * self._step_seconds / _BLEEDING_SECONDS
        elif self._machine.ram_weight:
            self.position += min(distance, _SINKING_SPEED * self._step_seconds)
