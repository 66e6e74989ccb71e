"""Reading another machine's strength test: one load curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.cycles.interference import remove_spikes
from analysis.cycles.peak import passes_its_peak, read_ramp
from analysis.cycles.rows import blank_rows, columns_of
from analysis.events import Status
from analysis.gauge_rule import GaugeRule, gauge_rule
from analysis.geometry import geometry_of
from analysis.messages import error, warning
from analysis.readers.machines.columns import ROLES
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.machines.reader import display_of
from analysis.readers.machines.readings import Readings
from analysis.readers.tables.headers import header_meaning
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import Table
from analysis.record import Record
from analysis.remedies import AsStrengthTest, TableOption

MAX_ROWS = 2_000_000
_UNDER_WAY, _ZEROED = 0.002, 0.1
_SIGNALS = ("load", "horizontal", "horizontal_2", "vertical")


@dataclass(frozen=True)
class LoadCurve:
    table: Table
    signals: Mapping[str, np.ndarray]
    """Compression and opening are positive, and deformations start from zero."""
    rate: float | None
    simulated: bool
    time: np.ndarray | None = None
    gauge_rule: GaugeRule = GaugeRule.SINGLE

    def rows(self) -> np.ndarray:
        """The one cycle that it counts as."""
        rows = blank_rows(1)
        rows["cycle"] = rows["block"] = 1
        rows["load_peak"] = read_ramp(self.samples).peak_load
        return rows

    @property
    def readings(self) -> dict[str, np.ndarray]:
        """The signals, with their time if the file has it."""
        return {**self.signals, **({} if self.time is None else {"time": self.time})}

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """The signals with their gauges combined, and with their time if the file has it."""
        return self.gauge_rule.measures(self.readings)


def read_load_curve(path: Path | Columns, options: TableOptions) -> LoadCurve:
    roles = [role for role in ROLES if role.name in (*_SIGNALS, "time", "simulated")]
    table = Table.open(path, roles, lambda found: None if "load" in found else "load", options)
    data = table.whole(MAX_ROWS)
    readings = Readings(table)
    columns = readings.of(data)
    readings.close()
    if readings.tare_text():
        table.used.append(readings.tare_text())
    columns = {name: values for name, values in columns.items() if name == "load" or np.isfinite(values).any()}
    if "horizontal" not in columns or _is_total_of_both(table.columns["horizontal"].header):
        columns.pop("horizontal_2", None)
    whole = np.isfinite(list(columns.values())).all(axis=0)
    if whole.sum() < 3:
        raise table.error(error("curve.too-short", "has fewer than three whole rows, which is no load curve."))
    if not whole.all():
        table.warn(
            warning("curve.empty-cells", "Rows left out for an empty cell: {count}.", count=np.count_nonzero(~whole)),
            int(data.lines[~whole][0]),
        )
    signals = {}
    for name in (name for name in _SIGNALS if name in columns):
        values = columns[name][whole] - (0 if name == "load" else columns[name][whole][0])
        if count := remove_spikes(values):
            table.warn(
                warning(
                    "record.spikes-removed",
                    "spikes under {header!q} were smoothed away: {count}.",
                    header=table.columns[name].header,
                    count=count,
                )
            )
        signals[name] = values if values.max() >= -values.min() else -values
    load = signals["load"]
    if "vertical" in signals and load[0] > _UNDER_WAY * load.max():
        logged = columns["vertical"][whole]
        peak = read_ramp(signals).peak
        start = float(logged[0] * np.sign(logged[peak] - logged[0]))  # in the direction in which the ram advances
        if 0 < start < _ZEROED * signals["vertical"][peak]:  # the machine zeroed it, and began to log only under load
            signals["vertical"] = signals["vertical"] + start
    if abs(load[0]) > 0.1 * load.max():
        advice = table.advice(TableOption("tare", "first"))
        table.warn(
            warning(
                "curve.not-zeroed",
                "the load does not start near zero. If the cell was not zeroed, the strength is wrong: give {advice}.",
                advice=advice,
            )
        )
    if _pulses(load) > 2:
        raise table.error(
            error(
                "curve.several-pulses",
                "has several pulses, so it is no strength test. Import it without {option}.",
                option=AsStrengthTest(),
            )
        )
    time = columns["time"][whole] if "time" in columns else None
    step = 0.0 if time is None else float(np.median(np.diff(time)))
    rule = gauge_rule(signals, geometry_of({**specimen_sheet(table.layout), **options.specimen}))
    simulated = bool(np.any(columns.get("simulated", 0)))
    return LoadCurve(table, signals, 1 / step if step > 0 else None, simulated, time, rule)


def _is_total_of_both(header: str) -> bool:
    """Return whether the file has combined its two gauges itself, in the column with this header."""
    words = header_meaning(header).known
    return "total" in words and not words & {"1", "a"}


def read_curve_record(path: Path | Columns, options: TableOptions) -> Record:
    curve = read_load_curve(path, options)
    table = curve.table
    sheet = {**specimen_sheet(table.layout), **options.specimen}
    return Record(
        file=str(path),
        status=Status.FRACTURED if passes_its_peak(curve.samples) else Status.COMPLETED,
        cycles=columns_of(curve.rows()),
        simulated=curve.simulated,
        specimen=sheet,
        geometry=geometry_of(sheet),
        display=display_of(table),
        notes=(table.describe(),),
        warnings=tuple(table.warnings),
        curve=curve.readings,
        gauge_rule=curve.gauge_rule,
        method="tensile-strength",
    )


def _pulses(load: np.ndarray) -> int:
    low, high = load < 0.35 * load.max(), load > 0.85 * load.max()
    return int(np.count_nonzero(np.diff(high[low | high].astype(int)) > 0))
