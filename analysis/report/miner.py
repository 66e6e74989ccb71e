"""Cumulative damage as sheets."""

from collections.abc import Iterator, Sequence

from analysis.life.miner import MinerResult
from analysis.report.sn import levels_text
from analysis.report.text_table import TextTable, between, fixed, p_value, rounded, titled
from analysis.specimen.envelope import JUDGED_UP_TO, Envelope


def _sequences_table(result: MinerResult) -> TextTable:
    """In the form of Cowher and Kennedy's Table 20."""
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
            {True: "rejected", False: "not rejected", None: "–"}[sequence.rejects_miner],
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
        "95 % limits",
        "Miner",
    )
    expected = ", ".join(
        f"{ratio:.2f} for {mix}" for mix, ratio in {one.mix: one.expected_ratio for one in result.sequences}.items()
    )
    caption = (
        "Ne and Nc are geometric means, and the deviation is (Nc - Ne) / Ne. The cycle ratio is the arithmetic mean; "
        "its limits include the doubt in the reference lives. The rule is rejected where they leave out both 1 and "
        f"the mean that scatter alone would give: {expected}. Over all failures the ratio is "
        f"{fixed(result.mean_ratio, 3)}, with a standard deviation of {fixed(result.ratio_sd, 3)}."
    )
    return TextTable(titled("Measured life against Miner's rule", result.simulated), headers, rows, caption, 2)


def miner_tables(result: MinerResult) -> Iterator[TextTable]:
    yield _sequences_table(result) if result.sequences else specimens_table(result)
    if result.sequence_effects:
        rows = [
            [
                one.mix,
                fixed(one.increasing, 3),
                fixed(one.decreasing, 3),
                fixed(one.increasing / one.decreasing, 2),
                between(one.quotient_ci, 2),
                p_value(one.p),
            ]
            for one in result.sequence_effects
        ]
        caption = "Geometric mean cycle ratios of two-level tests. A p below 0.05 says that order matters."
        yield TextTable(
            "Sequence effect", ("Series", "Increasing", "Decreasing", "Quotient", "95 % limits", "p"), rows, caption
        )
    if rules := result.rules:
        rows = [
            ["Miner", "0", fixed(rules.miner_error, 4)],
            ["Manson and Halford", fixed(rules.exponent, 3), fixed(rules.damage_curve_error, 4)],
        ]
        caption = f"{rules.specimens} specimens; each sequence is predicted with an exponent fitted to the others."
        yield TextTable(
            "An order-dependent rule against Miner's", ("Rule", "Exponent", "RMS error of log N"), rows, caption
        )
    if result.techniques:
        rows = [
            [str(one.number), one.name, fixed(one.mean_squared_deviation), fixed(one.mean_deviation_pct, 1, "+")]
            for one in result.techniques
        ]
        headers = ("Technique", "Predicts", "Mean squared deviation (%²)", "Mean deviation (%)")
        yield TextTable(
            "Deacon's predictors, best first", headers, rows, f"Over {result.techniques[0].sequences} sequences.", 2
        )


def specimens_table(result: MinerResult) -> TextTable:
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
    rows = [
        [one.result.record.name, one.verdict, fixed(100 * one.share_above), fixed(100 * one.share_below)]
        for one in envelopes
    ]
    inside = sum(one.verdict == "inside" for one in envelopes)
    caption = (
        f"{inside} of {len(envelopes)} lie inside. Judged up to {JUDGED_UP_TO:.0%} of life; "
        "up to 5 % of that may stray."
    )
    title = titled(
        "Measured deformation against the predicted range", any(one.result.record.simulated for one in envelopes)
    )
    return TextTable(title, ("Specimen", "Lies", "% above", "% below"), rows, caption, 2)
