"""What a report says first, in a sentence for each finding."""

from collections.abc import Iterator

from analysis.life.checks import SIGNIFICANCE
from analysis.life.miner import MinerResult
from analysis.life.sn import Series, SnResult
from analysis.report.sheet import rounded
from analysis.report.sn import conditions_text, levels_text
from analysis.study import Study

_MOST = 8


def _series(series: Series, result: SnResult) -> str:
    lives = [life for group in series.levels for life in group.specimens]
    ran_out = sum(life.outcome == "runout" for life in lives)
    who = f"{len(lives)} specimen{'s' * (len(lives) != 1)}" + f", {ran_out} of them unbroken" * bool(ran_out)
    lead = f"{series.name}: " * (series.name != "all") + f"{who} ({conditions_text(series)})."
    if not (fit := series.fit):
        return f"{lead} They give no S-N line."
    middle = series.levels[len(series.levels) // 2].stresses[0]
    limits = " to ".join(rounded(10 ** min(float(log), 99)) for log in fit.confidence_bounds(middle))
    sure = f" (95 %: {fit.slope_ci[0]:.2f} to {fit.slope_ci[1]:.2f})" if fit.slope_ci else ""
    misfit = series.lack_of_fit and series.lack_of_fit.p < SIGNIFICANCE
    return (
        f"{lead} The S-N slope is {fit.slope:.2f}{sure}, and the median life at {middle:g} {result.unit.symbol} is "
        f"{rounded(10 ** float(fit.log_life(middle)))} cycles{f' ({limits})' * bool(sure)}."
        + " A straight line does not fit these levels."
        * bool(misfit)
    )


def _miner(result: MinerResult) -> str:
    judged = [one for one in result.sequences if one.rejects_miner is not None]
    rejected = [levels_text(one.stresses) for one in judged if one.rejects_miner]
    if result.mean_ratio is None or not judged:
        verdict = "The tests are too few to judge Miner's rule"
    elif rejected:
        verdict = (
            f"Miner's rule is rejected for {len(rejected)} of {len(judged)} sequences ({', '.join(rejected[:_MOST])})"
        )
    else:
        verdict = f"None of the {len(judged)} sequences rejects Miner's rule, which does not prove it"
    return verdict + (f"; the mean cycle ratio is {result.mean_ratio:.2f}." if result.mean_ratio else ".")


def study_conclusions(study: Study) -> Iterator[str]:
    yield from (_series(series, study.sn) for series in study.sn.series[:_MOST] if series.levels)
    if study.miner:
        yield _miner(study.miner)
