"""Scores the forecast of fracture. docs/service-life.md reports the figures."""

from tests.analysis.broken_series import left_out, made_up_series, real_series
from tests.analysis.creep_shapes import AWKWARD_SHAPES, SHAPES, score
from tests.benchmarks.figures import Figure
from tests.support import PUBLIC

SEEDS = range(5000, 5100)  # The forecast's constants were chosen on seeds below 200.
SHARES = (0.3, 0.5, 0.8, 0.95)


def figures(name, scores_at):
    for share in SHARES:
        offered, error, covered, width = scores_at(share)
        result = f"given for {offered:.0%}"
        is_met = None
        if offered:
            result += f", median error {error:.0%}, held in {covered:.0%}, median width {width:.0%}"
            is_met = bool(0.85 <= covered <= 0.97)
        yield Figure(f"Forecast at {share:.0%}, {name}", result, "85 to 97 %", is_met)


def real_figures():
    if not PUBLIC.is_dir():
        yield Figure("Forecast, real curves", f"not measured: {PUBLIC} is missing")
        return
    for name in ("joints", "coupons"):
        series = [real_series(name)]
        yield from figures(f"real {name}, from the others", lambda share, series=series: left_out(series, share))
        yield from figures(f"real {name}, alone", lambda share, series=series: left_out(series, share, learn=False))


def measure(folder):
    yield from real_figures()
    for lives in (False, True):
        offered, error, covered, _ = score(0.8, lives, range(1000, 1200))
        yield Figure(
            f"Forecast at 80% for 200 curves, {'with reference lives' if lives else 'alone'}",
            f"given for {offered:.0%}, median error {error:.0%}, held in {covered:.0%}",
            "over 90 %, under 10 %, 85 to 95 %",
            bool(offered > 0.9 and error < 0.1 and 0.85 <= covered <= 0.95),
        )
    laws = SHAPES + AWKWARD_SHAPES
    for count, seeds in ((8, SEEDS[:18]), (4, SEEDS[:27])):
        series = [made_up_series(seed, laws[seed % len(laws)], count) for seed in seeds]
        yield from figures(f"made-up series of {count}", lambda share, series=series: left_out(series, share))
    for name, shapes in (("usual", SHAPES), ("awkward", AWKWARD_SHAPES)):
        for lives in (False, True):
            yield from figures(
                f"{name} laws, {'with reference lives' if lives else 'alone'}",
                lambda share, shapes=shapes, lives=lives: score(share, lives, SEEDS, shapes),
            )
