from tests.analysis.creep_shapes import score
from tests.benchmarks.figures import Figure

SEEDS = range(5000, 6000)  # the forecast's constants were chosen on 0 to 199


def measure(folder):
    for share, with_reference in ((0.8, False), (0.8, True), (0.5, True), (0.95, True)):
        offered, error, covered, _ = score(share, with_reference, SEEDS)
        name = f"Forecast at {share:.0%} of life, {'with' if with_reference else 'without'} reference lives"
        result = f"median error {error:.1%}, coverage {covered:.0%}, given for {offered:.0%}"
        if share == 0.8:
            yield Figure(name, result, "10 %; 85 to 95 %", bool(error < 0.1 and 0.85 <= covered <= 0.95))
        else:
            yield Figure(name, result)
