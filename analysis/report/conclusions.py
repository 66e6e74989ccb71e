"""Writes the conclusions with which the report of a fatigue study begins: the S-N lines, and Miner's rule."""

from collections.abc import Iterator

from analysis.life.checks import SIGNIFICANCE
from analysis.life.miner import MinerResult
from analysis.life.sn import Series
from analysis.report.sn import conditions_text, levels_text
from analysis.report.text_table import life_interval, rounded
from analysis.study import Study

_MOST_LISTED = 8  # The conclusions name at most this many series, and this many sequences.


def _specimens_text(series: Series) -> str:
    lives = [life for group in series.levels for life in group.specimens]
    text = "1 specimen" if len(lives) == 1 else f"{len(lives)} specimens"
    runout_count = sum(life.outcome == "runout" for life in lives)
    if runout_count:
        text += f", {runout_count} of them unbroken"
    if series.name != "all":
        text = f"{series.name}: {text}"
    return f"{text} ({conditions_text(series)})."


def _line_text(series: Series, unit: str) -> str:
    fit = series.fit
    if not fit:
        return "They give no S-N line."
    middle_level = series.levels[len(series.levels) // 2]
    stress = middle_level.stresses[0]
    slope = f"{fit.slope:.2f}"
    life = f"{rounded(10 ** float(fit.log_life(stress)))} cycles"
    if fit.slope_ci:
        slope += f" (95 %: {fit.slope_ci[0]:.2f} to {fit.slope_ci[1]:.2f})"
        life += f" ({life_interval(fit.confidence_bounds(stress))})"
    text = f"The S-N slope is {slope}, and the median life at {stress:g} {unit} is {life}."
    if series.lack_of_fit and series.lack_of_fit.p < SIGNIFICANCE:
        text += " A straight line does not fit these levels."
    return text


def _miner_text(result: MinerResult) -> str:
    judged = [sequence for sequence in result.sequences if sequence.rejects_miner is not None]
    rejected = [levels_text(sequence.stresses) for sequence in judged if sequence.rejects_miner]
    if result.mean_ratio is None or not judged:
        verdict = "The tests are too few to judge Miner's rule"
    elif rejected:
        names = ", ".join(rejected[:_MOST_LISTED])
        verdict = f"Miner's rule is rejected for {len(rejected)} of {len(judged)} sequences ({names})"
    else:
        verdict = f"None of the {len(judged)} sequences rejects Miner's rule, which does not prove it"
    if result.mean_ratio:
        verdict += f"; the mean cycle ratio is {result.mean_ratio:.2f}"
    return f"{verdict}."


def study_conclusions(study: Study) -> Iterator[str]:
    """Yield a conclusion for each series that has tests at one constant stress, and one on Miner's rule."""
    for series in study.sn.series[:_MOST_LISTED]:
        if series.levels:
            yield f"{_specimens_text(series)} {_line_text(series, study.sn.unit.symbol)}"
    if study.miner:
        yield _miner_text(study.miner)
