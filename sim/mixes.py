"""The fatigue lives of the two asphalt mixes of Cowher and Kennedy (1975), from their Tables 14 and 15.

At each tested stress, log N = A0 + A1 X, where N is the number of cycles to fracture and X is a standard normal
variate. So A0 is the median of log N, and A1 is its standard deviation.
"""

import numpy as np

_LEVELS_PSI = (8, 16, 24, 32, 40)
_MPA_PER_PSI = 0.006894757
# Outside the tested stresses, log life against log stress has this slope. It is close to the overall slope of both
# mixes.
_SLOPE_BEYOND = -4.0

MIXES = {
    "limestone": ((5.3315, 3.9086, 3.2120, 2.7563, 2.5475), (0.1176, 0.1311, 0.0815, 0.0811, 0.1106)),
    "gravel": ((5.5172, 3.7749, 3.1382, 2.7018, 2.6329), (0.2257, 0.1880, 0.2515, 0.2604, 0.3034)),
}
"""For each mix, the values of A0 and the values of A1 at the stresses `_LEVELS_PSI`."""
DEFAULT_MIX = "limestone"


def life(mix: str, variate: float, stress_mpa: np.ndarray) -> np.ndarray:
    """Return the cycles to fracture of a specimen that lies `variate` standard deviations above its mix's median."""
    medians, deviations = MIXES[mix]
    # For a long-lived specimen, the tables can give a longer life at a higher stress. The running minimum prevents
    # that.
    log_lives = np.minimum.accumulate(np.array(medians) + variate * np.array(deviations))
    log_levels = np.log10(np.array(_LEVELS_PSI) * _MPA_PER_PSI)
    log_stress = np.log10(np.maximum(stress_mpa, 1e-6))
    beyond_tested = log_stress - log_stress.clip(log_levels[0], log_levels[-1])
    log_life = np.interp(log_stress, log_levels, log_lives) + _SLOPE_BEYOND * beyond_tested
    return np.asarray(10**log_life)
