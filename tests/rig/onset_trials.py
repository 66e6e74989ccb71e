"""The engine's watch for tertiary creep, on closed forms with and without a third stage."""

import numpy as np

from rig.engine.watch.onset import OnsetWatch
from tests.analysis.creep_shapes import SHAPES
from tests.analysis.disturbed_curves import FINE, clean, construction, flat_spell, ramp_in, rest, rezero, slip, wiggle

X = np.arange(1, 2001) / 2000


def drift(x, y, u):
    """It sets in at some moment, at up to twice the secondary rate."""
    return u(0.3, 2) * np.maximum(x - u(0.3, 0.9), 0)


def slow_ramp_in(x, y, u):
    """The load comes up evenly, and creep goes with a power of it."""
    return np.cumsum(np.diff(y, prepend=y[0]) * np.minimum(x / u(0.03, 0.15), 1) ** u(1, 4)) - y


FALSE_SIGNS = (clean, slip, rezero, rest, ramp_in, slow_ramp_in, flat_spell, drift, wiggle)


def announced(y, random):
    """Add noise to a curve. Return the share of it at which tertiary creep is announced, or None if it is not."""
    watch = OnsetWatch(1)
    noisy = y + random.normal(0, random.uniform(0.0005, 0.003), len(y))
    for cycle, deformation in enumerate(noisy.tolist(), 1):
        if watch.observe(1, 1, cycle, deformation):
            return cycle / len(y)
    return None


def false_alarm(seed, disturbance):
    random = np.random.default_rng(seed)
    first_stage = -np.expm1(-X * random.uniform(15, 60)) if seed % 2 else X ** random.uniform(0.2, 0.5)
    y = random.uniform(0.2, 0.6) * first_stage + X
    return announced(y + disturbance(X, y, random.uniform), random)


def true_alarm(seed):
    """Return when tertiary creep is announced, and the service life. Both are shares of the life."""
    random = np.random.default_rng(seed)
    exact = SHAPES[seed % len(SHAPES)](FINE, random.uniform)
    service, rise = construction(exact)
    return announced(np.interp(X, FINE, exact / rise), random), service
