"""A linear viscoelastic asphalt, as a chain of Kelvin elements that can be stepped in time.

The constants are a 2S2P1D fit to the example mix of DNIT 416/2019-ME, Table 8, which was measured from 4 to 40 °C.

2S2P1D is a model of two springs, two parabolic elements and one dashpot. `_DELTA`, `_K`, `_H`, `_BETA` and `_TAU` are
its usual symbols. The temperature shifts its time scale by the equation of Williams, Landel and Ferry (WLF).
"""

from functools import cache

import numpy as np
from scipy.optimize import nnls

STATIC_MODULUS = 152.0  # MPa
GLASSY_MODULUS = 34_000.0  # MPa
_DELTA = 5.1
_K = 0.307
_H = 0.815
_BETA = 300.0
_TAU = 0.19  # seconds, at the reference temperature
_REFERENCE_CELSIUS = 20.0
_WLF_C1 = 19.25
_WLF_C2 = 145.0
# Each Kelvin element has one of these times, in seconds. With two for each factor of ten, the chain follows the model
# within 0.4 % in modulus and 0.2 degrees in phase.
_RETARDATION_TIMES = np.logspace(-9, 7, 33)


def time_shift(celsius: float) -> float:
    """Return how many times slower the solid is at this temperature than at 20 °C."""
    warmer = celsius - _REFERENCE_CELSIUS
    return float(10 ** (-_WLF_C1 * warmer / (_WLF_C2 + warmer)))


def complex_modulus(hertz: np.ndarray, celsius: float) -> np.ndarray:
    """Return the 2S2P1D model's modulus, in MPa."""
    z = 2j * np.pi * hertz * _TAU * time_shift(celsius)
    divisor = 1 + _DELTA * z**-_K + z**-_H + 1 / (_BETA * z)
    return np.asarray(STATIC_MODULUS + (GLASSY_MODULUS - STATIC_MODULUS) / divisor)


@cache
def _kelvin_compliances() -> np.ndarray:
    """Fit a compliance, in 1/MPa, to each retardation time, by least squares on the relative error."""
    omega = np.logspace(-6, 8, 141)
    compliance = 1 / complex_modulus(omega / (2 * np.pi), _REFERENCE_CELSIUS)
    elements = 1 / (1 + 1j * np.outer(omega, _RETARDATION_TIMES)) / compliance[:, None]
    delayed = 1 - 1 / GLASSY_MODULUS / compliance
    scales = np.linalg.norm(elements, axis=0)
    design = np.vstack([elements.real, elements.imag]) / scales
    solution, _ = nnls(design, np.concatenate([delayed.real, delayed.imag]), maxiter=10_000)
    return np.asarray(solution / scales)


class Solid:
    """The strain after a step is `compliance` × the stress at its end + `creep`.

    The stepping is exact for a stress that is linear within each step.
    """

    def __init__(self, celsius: float, step_seconds: float) -> None:
        self._times = _RETARDATION_TIMES * time_shift(celsius)
        steps = step_seconds / self._times
        mean_decay = -np.expm1(-steps) / steps
        uptake = _kelvin_compliances() * mean_decay * -np.expm1(-steps)
        self.compliance = 1 / GLASSY_MODULUS + float(_kelvin_compliances() @ (1 - mean_decay))
        # One product takes a whole step, for speed: from the strains and the stress, to the strains and their sum.
        advance = np.column_stack([np.diag(np.exp(-steps)), uptake])
        self._transition = np.vstack([advance, advance.sum(axis=0)])
        self._state = np.zeros(len(steps) + 1)
        self.creep = 0.0

    @property
    def strains(self) -> np.ndarray:
        """What each element will hold after the next step, from earlier stresses alone."""
        return self._state[:-1]

    def step(self, stress: float) -> None:
        """End a step at this stress."""
        self._state[-1] = stress
        self._state = self._transition.dot(self._state)
        self.creep = self._state.item(-1)

    def restore(self, strains: list[float], rested_seconds: float) -> None:
        """Take these strains, less what a rest without stress has recovered."""
        self._state[:-1] = np.array(strains) * np.exp(-rested_seconds / self._times)
        self.creep = float(self.strains.sum())
