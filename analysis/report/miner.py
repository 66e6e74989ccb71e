"""Builds the tables for cumulative damage under more than one stress.

A specimen's *cycle ratio* is Σ n/N: the cycles n at each stress, divided by the life N at that stress alone. Miner's
rule says that a specimen fails at a cycle ratio of 1. A *sequence* is the specimens that had the same stresses in the
same order. Ne is the measured life, and Nc is the life that the rule predicts.
"""

from collections.abc import Iterator, Sequence

from analysis.life.damage_curve import RuleScores
from analysis.life.miner import MinerResult
from analysis.report.sn import levels_text
from analysis.report.text_table import TextTable, between, fixed, p_value, rounded, titled
from analysis.specimen.envelope import JUDGED_UP_TO, Envelope

_VERDICTS = {True: "rejected", False: "not rejected", None: "–"}


def miner_tables(result: MinerResult) -> Iterator[TextTable]:
    """Yield the tables that the result has data for. Without sequences, the first one lists the specimens."""
    if result.sequences:
        yield _sequences_table(result)
    else:
        yield specimens_table(result)
    if result.sequence_effects:
        yield _sequence_effects_table(result)
    if result.rules:
        yield _rules_table(result.rules)
    if result.techniques:
        yield _techniques_table(result)


def _sequences_table(result: MinerResult) -> TextTable:
    """Return a row for each sequence, in the form of Cowher and Kennedy's Table 20."""
    rows = [
        [
            sequence.mix,
            levels_text(sequence.stresses),
            str(len(sequence.specimens)),
            rounded(sequence.life, 4),
            rounded(sequence.predicted_life, 4),
            fixed(sequence.deviation_pct, 2, "+"),
            fixed(sequence.cycle_ratio, 3),
            between(sequence.cycle_ratio_ci, 2),
            _VERDICTS[sequence.rejects_miner],
        ]
        for sequence in result.sequences
    ]
    headers = (
        "Series",
        f"Stresses ({result.unit.symbol})",
        "Tests",
        "Life Ne",
        "Predicted Nc",
        "Deviation %",
        "Cycle ratio",
        "95 % CI",
        "Miner",
    )
    expected_by_mix = {sequence.mix: sequence.expected_ratio for sequence in result.sequences}
    expected = ", ".join(f"{ratio:.2f} for {mix}" for mix, ratio in expected_by_mix.items())
    caption = (
        "Ne and Nc are geometric means, and the deviation is (Nc - Ne) / Ne. The cycle ratio is the arithmetic mean; "
        "its confidence interval includes the uncertainty of the reference lives. The rule is rejected if that "
        "interval excludes both 1 and "
        f"the mean that scatter alone would give: {expected}. Over all failures the ratio is "
        f"{fixed(result.mean_ratio, 3)}, with a standard deviation of {fixed(result.ratio_sd, 3)}."
    )
    title = titled("Measured life against Miner's rule", result.simulated)
    return TextTable(title, headers, rows, caption, text_columns=2)


def _sequence_effects_table(result: MinerResult) -> TextTable:
    rows = [
        [
            effect.mix,
            fixed(effect.increasing, 3),
            fixed(effect.decreasing, 3),
            fixed(effect.increasing / effect.decreasing, 2),
            between(effect.quotient_ci, 2),
            p_value(effect.p),
        ]
        for effect in result.sequence_effects
    ]
    headers = ("Series", "Increasing", "Decreasing", "Quotient", "95 % CI", "p")
    caption = "Geometric mean cycle ratios of two-level tests. A p below 0.05 says that order matters."
    return TextTable("Sequence effect", headers, rows, caption)


def _rules_table(rules: RuleScores) -> TextTable:
    rows = [
        ["Miner", "0", fixed(rules.miner_error, 4)],
        ["Manson and Halford", fixed(rules.exponent, 3), fixed(rules.damage_curve_error, 4)],
    ]
    headers = ("Rule", "Exponent", "RMS error of log N")
    caption = f"{rules.specimens} specimens; each sequence is predicted with an exponent fitted to the others."
    return TextTable("An order-dependent rule against Miner's", headers, rows, caption)


def _techniques_table(result: MinerResult) -> TextTable:
    rows = [
        [
            str(technique.number),
            technique.name,
            fixed(technique.mean_squared_deviation),
            fixed(technique.mean_deviation_pct, 1, "+"),
        ]
        for technique in result.techniques
    ]
    headers = ("Technique", "Predicts", "Mean squared deviation (%²)", "Mean deviation (%)")
    caption = f"Over {result.techniques[0].sequences} sequences."
    return TextTable("Deacon's predictors, best first", headers, rows, caption, text_columns=2)


def specimens_table(result: MinerResult) -> TextTable:
    """Return each specimen's cycle ratio and predicted life."""
    rows = [
        [
            damage.life.specimen,
            damage.life.outcome,
            levels_text(damage.life.stresses),
            fixed(damage.life.cycles),
            fixed(damage.cycle_ratio, 3),
            rounded(damage.predicted_life, 4),
            fixed(damage.life.cycles / damage.predicted_life, 2),
        ]
        for damage in result.specimens
    ]
    headers = (
        "Specimen",
        "Outcome",
        f"Stresses ({result.unit.symbol})",
        "Life Ne",
        "Cycle ratio",
        "Predicted Nc",
        "Ne/Nc",
    )
    return TextTable(titled("Cycle ratio of each specimen", result.simulated), headers, rows, text_columns=3)


def envelopes_table(envelopes: Sequence[Envelope]) -> TextTable:
    """Return whether each specimen's deformation stayed in its envelope: the range that simple loadings predict."""
    rows = [
        [
            envelope.result.record.name,
            envelope.verdict,
            fixed(100 * envelope.share_above),
            fixed(100 * envelope.share_below),
        ]
        for envelope in envelopes
    ]
    inside_count = sum(envelope.verdict == "inside" for envelope in envelopes)
    caption = (
        f"{inside_count} of {len(envelopes)} lie inside. Judged up to {JUDGED_UP_TO:.0%} of life; "
        "up to 5 % of that part may lie outside."
    )
    simulated = any(envelope.result.record.simulated for envelope in envelopes)
    title = titled("Measured deformation against the predicted range", simulated)
    return TextTable(title, ("Specimen", "Lies", "% above", "% below"), rows, caption, text_columns=2)
