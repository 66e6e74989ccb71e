"""Life statistics and Miner's rule as sheets."""

from collections.abc import Sequence

from analysis.life.fit import Fit
from analysis.life.miner import MinerResult
from analysis.life.sn import Group, SnResult
from analysis.report.sheet import Sheet, between, fixed, titled

_STATISTICS = (
    "Failed",
    "Ran out",
    "Mean N",
    "Geom. mean",
    "Mean log N",
    "SD log N",
    "95 % limits",
    "Prob. slope",
)


def levels_text(stresses: Sequence[float]) -> str:
    return "-".join(f"{stress:g}" for stress in stresses)


def equation(fit: Fit) -> str:
    return f"log N = {fit.intercept:.4f} {'-' if fit.slope < 0 else '+'} {abs(fit.slope):.4f} log S"


def _statistics(group: Group) -> list[str]:
    found = group.statistics
    return [
        levels_text(group.stresses),
        str(found.failures),
        str(found.runouts),
        fixed(found.mean),
        fixed(found.geometric_mean),
        fixed(found.log_mean, 4),
        fixed(found.log_sd, 4),
        between(found.log_mean_ci, 4),
        fixed(found.probability_slope, 4),
    ]


def sn_sheets(result: SnResult) -> list[Sheet]:
    sheets = []
    for series in result.series:
        fit = series.fit
        line = fit and f"{equation(fit)}, SD of log N {fixed(fit.log_sd, 4)} ({fit.distribution}, {fit.method})"
        for groups, what, caption in ((series.levels, "Stress", line), (series.sequences, "Sequence", "")):
            if groups:
                title = titled(f"{series.name}: life by {what.lower()}", result.simulated)
                headers = (f"{what} ({result.unit.symbol})", *_STATISTICS)
                sheets.append(Sheet(title, headers, [_statistics(group) for group in groups], caption or "", 0))
    return sheets


def miner_sheet(result: MinerResult) -> Sheet:
    """In the form of Cowher and Kennedy's Table 20."""
    rows = [
        [
            sequence.mix,
            levels_text(sequence.stresses),
            str(len(sequence.specimens)),
            fixed(sequence.life),
            fixed(sequence.predicted_life),
            fixed(sequence.deviation_pct, 2, "+"),
            fixed(sequence.cycle_ratio, 3),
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
    )
    caption = "Ne and Nc are geometric means; the deviation is (Nc - Ne) / Ne; the cycle ratio is the arithmetic mean."
    return Sheet(titled("Measured life against Miner's rule", result.simulated), headers, rows, caption)


def miner_specimens_sheet(result: MinerResult) -> Sheet:
    rows = [
        [
            damage.life.specimen,
            damage.life.outcome,
            levels_text(damage.life.stresses),
            fixed(damage.life.cycles),
            fixed(damage.cycle_ratio, 3),
            fixed(damage.predicted_life),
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
    )
    return Sheet(titled("Specimens", result.simulated), headers, rows, text_columns=2)
