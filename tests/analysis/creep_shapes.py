"""Creep curves from the literature's models, none of them the simulator's, to score the forecast on.

Each shape gives the deformation at the shares of life `x`. `u(low, high)` draws a random parameter.
"""

from dataclasses import replace

import numpy as np

from analysis import analyze
from analysis.geometry import Geometry
from analysis.life.lives import Life, Lives
from analysis.units import unit
from tests.support import curve_record

LOG_SD = 0.2  # of the lives, in log10
DISC = Geometry(50, 100)


def francken(x, u):
    primary = x ** u(0.2, 0.6)
    size = u(0.5, 3)
    rate = u(5, 16)
    return primary + size * np.expm1(rate * x) / np.expm1(rate)


def theta_projection(x, u):
    primary = -np.expm1(-x * u(8, 30))
    size = u(2, 6)
    rate = u(2.5, 6)
    return primary + size * np.expm1(rate * x) / np.expm1(rate)


def kachanov_rabotnov(x, u):
    return 0.3 * -np.expm1(-x * u(20, 60)) + 1 - (1 - 0.999 * x) ** (1 / u(2, 8))


def three_segments(x, u):
    """Zhou's: a power law, a line, and an exponential."""
    start = u(0.1, 0.25)
    end = u(0.5, 0.8)
    power = u(0.3, 0.5)
    slope = power * start ** (power - 1)
    rate = u(1.5, 3.5) / (1 - end)
    straight = np.minimum(x, start) ** power + slope * (x.clip(start, end) - start)
    return straight + slope / rate * np.expm1(rate * np.maximum(x - end, 0))


def parabola(x, u):
    return 0.5 * -np.expm1(-40 * x) + x + u(8, 30) * np.maximum(x - u(0.55, 0.75), 0) ** 2


def brittle(x, u):
    return x ** u(0.25, 0.6) + u(0.1, 0.5) * np.exp((x - 1) * u(80, 300))


def gentle(x, u):
    return u(0.2, 0.5) * -np.expm1(-x * u(15, 40)) + x + u(0.15, 0.8) * x ** u(2.5, 4)


def logit(x, u):
    """An inverted S, as drawn for concrete."""
    return ((x + 1e-3) / (u(1.02, 1.3) - x)) ** u(0.2, 0.4)


def no_primary(x, u):
    return x + u(0.2, 1) * x**2 + u(0.3, 2) * x ** u(8, 25)


SHAPES = (francken, theta_projection, kachanov_rabotnov, three_segments, parabola)
AWKWARD_SHAPES = (brittle, gentle, logit, no_primary)


def trial(seed, share, with_reference, shapes=SHAPES):
    """Return the true life, and the forecast at that share of it."""
    random = np.random.default_rng(seed)
    life = round(5000 * 10 ** random.normal(0, LOG_SD))
    n = np.arange(1, life + 1)
    y = shapes[seed % len(shapes)](n / life, random.uniform)
    y += random.normal(0, 0.003 * (y[life // 2] - y[life // 4]) * 4, life)
    count = round(share * life)
    record = curve_record(n[:count], y[:count], "stopped")
    load = np.ones(count) / DISC.stress_per_load
    record = replace(record, cycles=record.cycles | {"load_peak": load}, geometry=DISC)
    reference = Lives(tuple(Life("r", ((1.0, 5000 * 10 ** random.normal(0, LOG_SD)),)) for _ in range(6)), unit("MPa"))
    return life, analyze(record, reference=reference if with_reference else None).forecast


def scores(trials):
    """Score pairs of a true life and its forecast, which may be None.

    Return the share that has a forecast, the median error, the share of intervals that held, and their median width.
    """
    rows = []
    for life, forecast in trials:
        if forecast:
            has_held = forecast.low <= life <= forecast.high
            rows.append((abs(forecast.cycles / life - 1), has_held, (forecast.high - forecast.low) / life))
    if not rows:
        return 0.0, np.nan, np.nan, np.nan
    error, covered, width = np.array(rows).T
    return len(rows) / len(trials), np.median(error), np.mean(covered), np.median(width)


def score(share, with_reference, seeds, shapes=SHAPES):
    return scores([trial(seed, share, with_reference, shapes) for seed in seeds])
