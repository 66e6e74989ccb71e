"""Closed-form creep curves with what a laboratory adds to them, to score the service life on.

Each disturbance is a function that returns what is added to the readings `y` at the shares of life `x`. Both `y` and
the result are in units of the secondary rise. `u(low, high)` draws a random number.
"""

from dataclasses import replace

import numpy as np

from analysis import analyze
from tests.analysis.creep_shapes import SHAPES
from tests.support import curve_record

FINE = np.linspace(0, 1, 4001)


def construction(y):
    """Return Ns / Nf and the secondary rise of an exact curve over FINE, by Fig. 32 with its slowest tangent."""
    rates = np.diff(y) / np.diff(FINE)
    slowest = rates.argmin()
    return np.interp(y[slowest] + rates[slowest] * (1 - FINE[slowest]), y, FINE), rates[slowest]


def clean(x, y, u):
    return 0 * x


def wiggle(x, y, u):
    return u(0.01, 0.05) * np.sin(2 * np.pi * (2 * 6 ** u(0, 1) * x + u(0, 1)))


def one_wave(x, y, u):
    """The test lasts only about one period of the wave."""
    return u(0.01, 0.05) * np.sin(2 * np.pi * (u(0.8, 1.5) * x + u(0, 1)))


def uneven_days(x, y, u):
    angle = 2 * np.pi * (2 * 4 ** u(0, 1) * x + u(0, 1))
    return u(0.01, 0.04) * (1 + u(-0.4, 0.4) * (2 * x - 1)) * (np.sin(angle) + 0.25 * np.sin(2 * angle + u(0, 6)))


def slip(x, y, u):
    size = np.sign(u(-1, 1)) * u(0.02, 0.3)
    return np.where(x > u(0.15, 0.85), size, 0)


def rezero(x, y, u):
    moment = u(0.2, 0.8)
    return np.where(x > moment, -np.interp(moment, x, y), 0)


def rest(x, y, u):
    since = x - u(0.2, 0.65)
    drop = u(0.03, 0.1) * np.exp(-np.abs(since) / u(0.005, 0.04))
    return np.where(since > 0, -drop, 0)


def ramp_in(x, y, u):
    end = u(0.03, 0.12)
    return np.where(x < end, np.interp(end, x, y) * np.maximum(2 * x / end - 1, -0.1 * x / end) - y, 0)


def flat_spell(x, y, u):
    start = u(0.15, 0.45)
    return np.interp(start, x, y) - np.interp(x.clip(start, start + u(0.04, 0.12)), x, y)


def clipping(x, y, u):
    """The gauge reaches the end of its range between point B and fracture."""
    steep_start = 1e3 * np.minimum(FINE - x[0], 0)  # The part before the first reading must not be the slowest.
    b, _ = construction(np.interp(FINE, x, np.maximum.accumulate(y)) + steep_start)
    return np.minimum(0, np.interp(b + u(0.4, 0.8) * (1 - b), x, y) - y)


def gap(x, y, u):
    start = u(0.15, 0.45)
    return np.where((x > start) & (x < start + u(0.12, 0.2)), np.nan, 0)


def wiggle_and_slip(x, y, u):
    return wiggle(x, y, u) + slip(x, y, u)


def weather(x, y, u):
    """The temperature changes without any period, and is recorded."""
    return sum(u(0.005, 0.02) * np.sin(2 * np.pi * (u(0.7, 7) * x + u(0, 1))) for _ in range(4))


DISTURBANCES = (
    clean, wiggle, uneven_days, slip, rezero, rest, ramp_in, flat_spell, clipping, gap, wiggle_and_slip, weather,
)  # fmt: skip


def disturbed(seed, disturbance, shapes=SHAPES):
    """Return a record of 200,000 cycles, and its true Ns / Nf."""
    random = np.random.default_rng(seed)
    exact = shapes[seed % len(shapes)](FINE, random.uniform)
    truth, rise = construction(exact)
    x = np.linspace(0, 1, random.choice([200, 400, 2000]) + 1)[1:]
    y = np.interp(x, FINE, exact / rise)
    added = disturbance(x, y, random.uniform)
    noise = random.normal(0, random.uniform(0.0005, 0.003), len(x))
    record = curve_record(np.rint(200_000 * x).astype(int), 0.2 * (y + added + noise))
    if disturbance is weather:
        record = replace(
            record, cycles=record.cycles | {"temperature": 24 + 40 * added + random.normal(0, 0.03, len(x))}
        )
    return record, truth


def score(disturbance, seeds, shapes=SHAPES, settings=None):
    """Return the share of results within 3 % of Nf, the share of intervals that held, and each interval's width.

    A curve without a service life counts against both shares.
    """
    rows = []
    for seed in seeds:
        record, truth = disturbed(seed, disturbance, shapes)
        life = analyze(record, settings=settings).service_life
        if life is None:
            rows.append((False, False, np.nan))
            continue
        low = life.low / record.count
        high = life.high / record.count
        rows.append((abs(life.fraction - truth) <= 0.03, low <= truth <= high, high - low))
    near, held, widths = np.array(rows).T
    return near.mean(), held.mean(), widths
