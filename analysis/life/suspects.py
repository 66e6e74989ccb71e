"""Lives that are probably not what their table says."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from analysis.life.lives import Life
from analysis.messages import Message, warning
from analysis.remedies import TableOption

_TIED = 0.002  # a machine stops a few cycles past its limit
_OUTLIER_P = 0.01  # for a whole series


def _rounded(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def unmarked_runouts(lives: Sequence[Life]) -> Iterator[str]:
    """Failures that share the longest life, or one whose longest life is as round as a limit."""
    cycles = np.array([life.cycles for life in lives if life.outcome == "failed"])
    longest = max((life.cycles for life in lives), default=0.0)
    tied, others = cycles[cycles >= (1 - _TIED) * longest], cycles[cycles < (1 - _TIED) * longest]
    if not len(tied):
        return
    is_round = abs(_rounded(longest, 2) / longest - 1) < _TIED
    stands_out = longest == _rounded(longest, 1) and sum(one != _rounded(one, 1) for one in others) > 0.7 * len(others)
    if len(tied) >= (2 if is_round else 3) or (stands_out and longest >= 1e4 and len(others) > 2):
        which = f"{len(tied)} failures share the longest life" if len(tied) > 1 else "The longest life is a failure"
        yield (
            warning(
                "lives.unmarked-runouts",
                "{finding}, at {cycles:.0f} cycles, which looks like the limit of a test. If that is a run-out, "
                "the line is wrong: give {advice}.",
                finding=which,
                cycles=tied.min(),
                advice=TableOption("runout_at", int(tied.min())),
            )
        )


def outliers(lives: Sequence[Life]) -> Iterator[Message]:
    """Each failure against the line through the others, by Student's t with Bonferroni's correction."""
    failed = [life for life in lives if life.outcome == "failed"]
    x, y = np.log10([life.line_stress for life in failed]), np.log10([life.cycles for life in failed])
    sloped = len({life.stresses for life in failed}) > 1
    design = np.column_stack([np.ones(len(x)), x - x.mean()][: 1 + sloped]) if failed else np.zeros((0, 1))
    freedom = len(failed) - design.shape[1] - 1
    if freedom < 2:
        return
    basis = np.linalg.qr(design)[0]
    residual, free = y - basis @ (basis.T @ y), np.maximum(1 - np.square(basis).sum(axis=1), 1e-9)
    # Tidy figures can lie on a line by chance; no asphalt scatters by less than this.
    variance = np.maximum((residual @ residual - residual**2 / free) / freedom, 0.02**2)
    p = 2 * special.stdtr(freedom, -np.abs(residual) / np.sqrt(variance * free)) * len(failed)
    for row in np.flatnonzero(p < _OUTLIER_P)[:5]:
        life, expected = failed[row], 10 ** min(y[row] - residual[row] / free[row], 99)
        yield (
            warning(
                "lives.outlier",
                "the life of {cycles:.0f} ({specimen}) is an outlier: the others would make it about "
                "{expected:.0f}. It is kept; if it is a slip, correct it or mark it invalid.",
                cycles=life.cycles,
                specimen=life.specimen,
                expected=_rounded(expected, 2),
            )
        )
