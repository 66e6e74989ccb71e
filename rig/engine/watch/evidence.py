"""What the engine knows of a test's last moments, in the terms of the judgement of fracture."""

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fracture import LastMoments
from analysis.cycles.rows import DIRECTIONS
from rig.engine.signals import Signals
from rig.engine.watch.guards import SATURATED
from rig.engine.watch.persistence import Persistence
from rig.station import LVDTS

AFTERMATH_SECONDS = 0.3
_SETTLED_SECONDS = 0.05
_CARRIED = 0.6  # of its target
_SAME_VOLTS = 0.03
_STEP_VOLTS = 0.5


def last_moments(
    signals: Signals, rows: np.ndarray, edges: list[tuple[int, int]], stopped_at: int, load_noise: float
) -> LastMoments | None:
    """`rows` are whole cycles, and `edges` the latest cycles with their first samples. None before the first cycle."""
    rate, spike = signals.station.rate, Persistence.of(signals.station).samples
    edges = [edge for edge in edges if edge[1] <= stopped_at]
    if not edges or stopped_at - signals.first < 2 * spike:
        return None
    carried = rows[rows["load_peak"] > _CARRIED * rows["load_target"]][-2:]
    begin = next((sample for cycle, sample in edges if len(carried) and cycle >= carried["cycle"][-1]), edges[0][1])
    begin = max(0, min(begin, stopped_at - 2 * spike) - signals.first)
    cycles, starts = np.array(edges).T
    count = signals.volts.shape[1] - begin
    waited = signals.end - stopped_at >= AFTERMATH_SECONDS * rate
    return LastMoments(
        signals={name: signals.measures[name][begin:] for name in ("load", *DIRECTIONS) if name in signals.measures},
        due=_due(signals, carried[:1], spike)[begin:],
        cycle=cycles[(np.searchsorted(starts, signals.first + begin + np.arange(count), "right") - 1).clip(0)],
        stopped=min(stopped_at - signals.first - begin, count - 1),
        settled=count - round(_SETTLED_SECONDS * rate) if waited else None,
        spike=spike,
        load_noise=load_noise,
        dumped=waited,
        ram_weight=signals.station.settings.limits.ram_weight.value,
    )


def _due(signals: Signals, sound: np.ndarray, spike: int) -> np.ndarray:
    """The command, as late as the load was in a `sound` cycle."""
    command = running_median(signals.values["command"], spike)
    lag = round(max(0.0, float(np.nan_to_num(sound["lag"]).sum())) * signals.station.rate)
    return np.concatenate([command[:1].repeat(lag), command])[: len(command)]


def lost_gauges(signals: Signals, stopped_at: int, full_scale: float) -> set[str]:
    """Those that went at once to the end of their range, to nothing, or to the same volts as another."""
    spike, lost = Persistence.of(signals.station).samples, set()
    since = max(0, stopped_at - signals.first - round(0.2 * signals.station.rate))
    volts = {name: running_median(signals.row(name)[since:], spike) for name in LVDTS if name in signals.values}
    ends = {name: float(np.median(values[-4 * spike :])) for name, values in volts.items()}
    for name, values in volts.items():
        arrived = int(np.argmax(np.abs(values - ends[name]) < _SAME_VOLTS))
        stepped = abs(ends[name] - values[max(0, arrived - 3 * spike)]) > _STEP_VOLTS
        rests_at = [0.0, *(end for other, end in ends.items() if other != name)]
        unplugged = stepped and min(abs(ends[name] - level) for level in rests_at) < _SAME_VOLTS
        thrown = abs(ends[name] - values[max(0, arrived - spike)]) > 10 * _STEP_VOLTS or not arrived
        if not np.isfinite(ends[name]) or unplugged or (thrown and abs(ends[name]) >= SATURATED * full_scale):
            lost.add(name.removesuffix("_2"))
    return lost
