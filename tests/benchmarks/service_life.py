"""Scores the service life and the watch for tertiary creep. docs/service-life.md reports the figures."""

import numpy as np

from analysis import Settings, analyze
from tests.analysis.broken_series import real_series
from tests.analysis.creep_shapes import SHAPES, gentle, logit
from tests.analysis.disturbed_curves import DISTURBANCES, clean, one_wave, score, slip
from tests.benchmarks.figures import Figure
from tests.rig.onset_trials import FALSE_SIGNS, false_alarm, true_alarm
from tests.support import PUBLIC

SEEDS = range(6000, 6070)  # The constants were chosen on seeds below 5100.
LAWS = (*SHAPES, gentle, logit)


def name_of(disturbance):
    return disturbance.__name__.replace("_", " ")


def describe(near, held, widths):
    return f"within 3 % in {near:.0%}, held in {held:.0%}, median width {np.nanmedian(widths):.1%}"


def disturbed_figures():
    for disturbance in DISTURBANCES:
        near, held, widths = score(disturbance, SEEDS, LAWS)
        is_met = bool(near >= 0.9 and held >= 0.9)
        yield Figure(f"Service life, {name_of(disturbance)}", describe(near, held, widths), "90 %; 90 %", is_met)
        if disturbance is clean:
            narrow = f"{np.sum(widths < 0.02)} of {len(widths)}"
            yield Figure("Intervals under 2 % wide, clean", narrow, "all", bool(widths.max() < 0.02))


def limit_figures():
    """These cases are known limits of the method, so they have no target."""
    yield Figure("Service life, one wave", describe(*score(one_wave, SEEDS, LAWS)))
    for disturbance in (clean, slip):
        scores = score(disturbance, SEEDS, LAWS, Settings(plain_construction=True))
        yield Figure(f"Plain construction, {name_of(disturbance)}", describe(*scores))


def tertiary_figures():
    for disturbance in FALSE_SIGNS:
        alarms = sum(false_alarm(seed, disturbance) is not None for seed in SEEDS)
        yield Figure(f"False tertiary creep, {name_of(disturbance)}", f"{alarms} of {len(SEEDS)}", "none", not alarms)
    announced, service = np.array([true_alarm(seed) for seed in SEEDS], float).T
    result = f"{np.isfinite(announced).mean():.0%}; {np.mean(announced < service):.0%} before the service life"
    yield Figure("True tertiary creep announced", result)


def real_figures():
    if not PUBLIC.is_dir():
        yield Figure("Service life, real curves", f"not measured: {PUBLIC} is missing")
        return
    for name in ("joints", "coupons"):
        results = [analyze(record) for record in real_series(name)]
        found = sum(result.service_life is not None for result in results)
        codes = [message.code for result in results for message in result.warnings]
        wide = codes.count("service-life.wide-interval")
        yield Figure(f"Service life, real {name}", f"found for {found} of {len(results)}, {wide} with a wide interval")


def measure(folder):
    yield from disturbed_figures()
    yield from limit_figures()
    yield from tertiary_figures()
    yield from real_figures()
