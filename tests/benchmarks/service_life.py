import numpy as np

from tests.analysis.creep_shapes import SHAPES, gentle, logit
from tests.analysis.disturbed_curves import DISTURBANCES, clean, score
from tests.benchmarks.figures import Figure
from tests.rig.onset_trials import FALSE_SIGNS, false_alarm, true_alarm

SEEDS = range(6000, 6070)  # the constants were chosen on seeds below 5100
LAWS = (*SHAPES, gentle, logit)


def measure(folder):
    for disturbance in DISTURBANCES:
        near, held, widths = score(disturbance, SEEDS, LAWS)
        yield Figure(
            f"Service life, {disturbance.__name__.replace('_', ' ')}",
            f"within 3 % in {near:.0%}, held in {held:.0%}, median width {np.nanmedian(widths):.1%}",
            "90 %; 90 %",
            bool(near >= 0.9 and held >= 0.9),
        )
        if disturbance is clean:
            yield Figure("Intervals under 2 % wide, clean", f"{np.mean(widths < 0.02):.0%}", "all", widths.max() < 0.02)
    for disturbance in FALSE_SIGNS:
        alarms = sum(false_alarm(seed, disturbance) is not None for seed in SEEDS)
        name = f"False tertiary creep, {disturbance.__name__.replace('_', ' ')}"
        yield Figure(name, f"{alarms} of {len(SEEDS)}", "none", not alarms)
    announced, service = np.array([true_alarm(seed) for seed in SEEDS], float).T
    result = f"{np.isfinite(announced).mean():.0%}; {np.mean(announced < service):.0%} before the service life"
    yield Figure("True tertiary creep announced", result)
