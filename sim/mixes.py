"""Fatigue lives of the two mixes of Cowher and Kennedy (1975), Tables 14 and 15: log N = A0 + A1 X."""

import numpy as np

_LEVELS_PSI = (8, 16, 24, 32, 40)
_MPA_PER_PSI = 0.006894757
_SLOPE_BEYOND = -4.0  # close to both mixes' fit over all specimens

MIXES = {
    "limestone": ((5.3315, 3.9086, 3.2120, 2.7563, 2.5475), (0.1176, 0.1311, 0.0815, 0.0811, 0.1106)),
    "gravel": ((5.5172, 3.7749, 3.1382, 2.7018, 2.6329), (0.2257, 0.1880, 0.2515, 0.2604, 0.3034)),
}
DEFAULT_MIX = "limestone"


def life(mix: str, variate: float, stress_mpa: np.ndarray) -> np.ndarray:
    """Cycles to fracture of a specimen that lies `variate` standard deviations above its mix's median."""
    medians, slopes = MIXES[mix]
    # In the upper tail the printed lines cross, but no specimen lasts longer under more stress.
    log_lives = np.minimum.accumulate(np.array(medians) + variate * np.array(slopes))
    levels = np.log10(np.array(_LEVELS_PSI) * _MPA_PER_PSI)
    position = np.log10(np.maximum(stress_mpa, 1e-6))
    beyond = position - position.clip(levels[0], levels[-1])
    return np.asarray(10 ** (np.interp(position, levels, log_lives) + _SLOPE_BEYOND * beyond))
