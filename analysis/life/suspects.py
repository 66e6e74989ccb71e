"""Warns of lives that are probably not what their table says: run-outs that are listed as failures, and outliers."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from analysis.life.lives import Life
from analysis.messages import Message, warning
from analysis.remedies import TableOption

# Lives within this share of each other count as equal, because a machine stops a few cycles past its limit.
_TIED = 0.002
# A single round life of fewer cycles than this is taken for a coincidence, and not for the limit of a test.
_SHORTEST_LIMIT = 1e4
_UNROUNDED_SHARE = 0.7  # A round life stands out only if more than this share of the others is not round.
_OUTLIER_P = 0.01  # the chance of a false warning, for a whole series
# The standard deviation of log life is taken to be at least this. Rounded lives can lie on a line by chance, but real
# asphalt always scatters more.
_LEAST_LOG_SD = 0.02
_MOST_OUTLIERS = 5
_LARGEST_LOG_LIFE = 99  # so that an expected life cannot overflow


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def unmarked_runouts(lives: Sequence[Life]) -> Iterator[str]:
    """Yield a warning if the longest lives are listed as failures, but look like the limit of a test."""
    cycles = np.array([life.cycles for life in lives if life.outcome == "failed"])
    longest = max((life.cycles for life in lives), default=0.0)
    is_tied = cycles >= (1 - _TIED) * longest
    tied = cycles[is_tied]
    if len(tied) == 0 or not _looks_like_a_limit(longest, len(tied), cycles[~is_tied]):
        return
    finding = f"{len(tied)} failures share the longest life" if len(tied) > 1 else "The longest life is a failure"
    yield warning(
        "lives.unmarked-runouts",
        "{finding}, at {cycles:.0f} cycles, which looks like the limit of a test. If that is a run-out, "
        "the line is wrong: give {advice}.",
        finding=finding,
        cycles=tied.min(),
        advice=TableOption("runout_at", int(tied.min())),
    )


def _looks_like_a_limit(longest: float, tied_count: int, shorter_lives: np.ndarray) -> bool:
    """Return whether three failures share the longest life, or two share a round one, or one has a very round one."""
    if tied_count >= 3:
        return True
    is_round = abs(_rounded(longest, 2) / longest - 1) < _TIED
    if tied_count == 2 and is_round:
        return True
    if longest != _rounded(longest, 1) or longest < _SHORTEST_LIMIT or len(shorter_lives) < 3:
        return False
    unrounded = [cycles for cycles in shorter_lives if cycles != _rounded(cycles, 1)]
    return len(unrounded) > _UNROUNDED_SHARE * len(shorter_lives)


def outliers(lives: Sequence[Life]) -> Iterator[Message]:
    """Yield a warning for each failure that lies far from the S-N line through the other failures.

    This is the t test of externally studentised residuals, with Bonferroni's correction for the number of tests.
    """
    failed = [life for life in lives if life.outcome == "failed"]
    has_slope = len({life.stresses for life in failed}) > 1
    parameter_count = 2 if has_slope else 1
    freedom = len(failed) - parameter_count - 1
    if freedom < 2:
        return
    log_stresses = np.log10([life.line_stress for life in failed])
    log_lives = np.log10([life.cycles for life in failed])
    columns = [np.ones(len(failed))]
    if has_slope:
        columns.append(log_stresses - log_stresses.mean())
    # The columns of `basis` are orthonormal. Projecting the log lives on them gives the least-squares line.
    basis, _ = np.linalg.qr(np.column_stack(columns))
    residuals = log_lives - basis @ (basis.T @ log_lives)
    # A specimen pulls the line towards itself by its leverage. The rest of its deviation is left in its residual.
    leverage = np.square(basis).sum(axis=1)
    share_left = np.maximum(1 - leverage, 1e-9)
    variance_of_others = (residuals @ residuals - residuals**2 / share_left) / freedom
    variance_of_others = np.maximum(variance_of_others, _LEAST_LOG_SD**2)
    t = np.abs(residuals) / np.sqrt(variance_of_others * share_left)
    p = 2 * special.stdtr(freedom, -t) * len(failed)
    for row in np.flatnonzero(p < _OUTLIER_P)[:_MOST_OUTLIERS]:
        log_life_by_others = log_lives[row] - residuals[row] / share_left[row]
        yield warning(
            "lives.outlier",
            "the life of {cycles:.0f} ({specimen}) is an outlier: the others would make it about "
            "{expected:.0f}. It is kept; if it is a typing error, correct it or mark it invalid.",
            cycles=failed[row].cycles,
            specimen=failed[row].specimen,
            expected=_rounded(10 ** min(log_life_by_others, _LARGEST_LOG_LIFE), 2),
        )
