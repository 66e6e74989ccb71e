"""Small studies with run-outs, drawn about a known line."""

import numpy as np

from analysis.life.checks import lack_of_fit
from analysis.life.fit import NoFit, least_squares, maximum_likelihood
from tests.benchmarks.figures import Figure

SLOPE = -4.0
DESIGNS = {6: [[200, 300, 450], [200, 450]], 8: [[200, 260, 340, 450]], 9: [[200, 300, 450]]}


def trials(levels, specimens, scatter, distribution, limit, count, seed=0):
    """The shares of studies in which the slope's and the median's bounds cover, lack of fit fires, and
    a further specimen fails before the 10 % life. Tests stop `limit` deviations above the lowest level's median."""
    random, stress = np.random.default_rng(seed), np.repeat(np.array(levels, float), specimens // len(levels))
    scale, found = scatter / (np.pi / 6**0.5 if distribution == "weibull" else 1), []

    def noise(size):
        weibull = distribution == "weibull"
        return scale * (np.log(random.exponential(size=size) / np.log(2)) if weibull else random.standard_normal(size))

    while len(found) < count:
        logs, stop = 15 + SLOPE * np.log10(stress) + noise(len(stress)), 15 + SLOPE * np.log10(200) + limit * scatter
        failed, cycles = logs < stop, 10 ** np.minimum(logs, stop)
        try:
            exact = failed.all() and distribution == "lognormal"
            fit = least_squares(stress, cycles) if exact else maximum_likelihood(stress, cycles, failed, distribution)
        except NoFit:
            continue
        (low, high), median = fit.confidence_bounds(300.0), 15 + SLOPE * np.log10(300)
        misfit = lack_of_fit(fit, stress, cycles, failed, stress)
        early = np.mean(median + noise(50) < fit.log_life(300.0, 0.1))
        covers = fit.slope_ci[0] < SLOPE < fit.slope_ci[1], low < median < high
        found.append((*covers, misfit.p < 0.05 if misfit else np.nan, early))
    return np.ma.masked_invalid(np.array(found, float)).mean(axis=0).filled(np.nan)


def measure(folder):
    for distribution in ("lognormal", "weibull"):
        shares = np.array(
            [
                trials(levels, specimens, scatter, distribution, limit, 3000)
                for specimens, designs in DESIGNS.items()
                for levels in designs
                for scatter, limit in ((0.15, 0.3), (0.2, -0.3), (0.3, -1.0))
            ]
        )
        for what, values, low, high in (
            ("bounds on the slope cover", shares[:, 0], 0.93, 0.97),
            ("bounds on the median life cover", shares[:, 1], 0.93, 0.97),
            ("lack of fit fires", shares[:, 2], 0.025, 0.075),
            ("specimens fail before the 10 % life", shares[:, 3], None, None),
        ):
            least, most = np.nanmin(values), np.nanmax(values)
            target = (f"{low:.1%} to {high:.1%}", bool(low <= least and most <= high)) if low else ("", None)
            outside = f"; {np.sum((values < low) | (values > high))} of {len(values)} designs outside" if low else ""
            result = f"{least:.1%} to {most:.1%}{outside}"
            yield Figure(f"{distribution.capitalize()}, 6 to 9 specimens: {what}", result, *target)
