"""Builds the tables of one fatigue test, and the sentences about its forecast.

The fatigue life Nf is the cycle in which the specimen failed. The service life Ns is shorter: it is read from the curve
of permanent deformation, where the steady (secondary) creep gives way to the accelerating (tertiary) creep.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from analysis.events import Status
from analysis.report.holds import holds_table
from analysis.report.specimen import counted, summary_table
from analysis.report.text_table import TextTable, between, computed_rows, fixed, titled
from analysis.specimen.disturbances import WAVES
from analysis.specimen.fatigue import Fatigue
from analysis.specimen.remaining_life import Forecast
from analysis.units import figure, modulus_unit, show_duration

_MAX_BLOCKS = 30
_LONGEST_BY_WEEKDAY = 6 * 86400  # A time more than six days ahead is not given by its weekday, which is ambiguous.
SERVICE_LIFE_FORMULA = (
    "Service life is the construction of Cowher and Kennedy's Fig. 32, after disturbances have been removed from the "
    "curve: a ramp-in, steps, rests, plateaus, clipping and slow waves. The secondary line is fitted where the creep "
    "rate is lowest, allowing for its uncertainty. The confidence interval allows for the choice of that stage, for "
    "the scatter about it, for the removed disturbances and for the spacing of the readings."
)
PLAIN_CONSTRUCTION_FORMULA = (
    "Service life is the plain construction of Cowher and Kennedy's Fig. 32, on the curve as measured. No "
    "disturbance was removed. The secondary line is fitted where the creep rate is least, unless that stage was set "
    "by hand. The confidence interval allows for the scatter and the spacing of the readings, but not for the choice "
    "of that stage."
)
CRITERIA_FORMULA = (
    "Half stiffness is the first fall to half the stiffness at the stated cycle, and separately where an "
    "exponential fitted to the whole test halves (after AASHTO T 321). The peak of stiffness × cycles follows "
    "ASTM D7460. The flow number is the least creep rate of Francken's model (AASHTO T 378). All three were "
    "made for other specimens than discs, and lives by different criteria are not comparable."
)


def fatigue_tables(result: Fatigue, initial: TextTable) -> list[TextTable]:
    """Return the tables of a fatigue test. `initial` is that of its initial values, which depends on the method."""
    text_tables = [summary_table(result.record, _summary_rows(result))]
    if result.record.has("load_peak"):
        text_tables.append(blocks_table(result))
    optional = [
        holds_table(result.record),
        _disturbances_table(result),
        _forecast_accuracy_table(result),
        _lives_table(result),
        initial,
        _quality_table(result),
    ]
    return text_tables + [table for table in optional if table.rows]


def _lives_by_criterion(result: Fatigue) -> dict[str, float | None]:
    criteria = result.criteria
    return {
        "Fracture": result.fatigue_life,
        "Service life": result.service_life.cycles if result.service_life else None,
        "Half stiffness": criteria.half_stiffness,
        "Half stiffness, fitted": criteria.half_stiffness_fitted,
        "Peak of stiffness × cycles": criteria.stiffness_cycles_peak,
        "Francken flow number": criteria.flow_number,
    }


def _lives_table(result: Fatigue) -> TextTable:
    """Return one specimen's life by each failure criterion. The table has no rows if no criterion was met."""
    lives = _lives_by_criterion(result)
    rows = []
    if any(lives.values()):
        for name, life in lives.items():
            if name == "Fracture" and result.record.status == Status.FAILED:
                name = "The program's criterion"
            percentage = 100 * life / result.fatigue_life if life and result.fatigue_life else None
            rows.append((name, fixed(life), fixed(percentage, 1)))
    cycle = result.settings.stiffness_cycle
    caption = (
        f"Half stiffness is from cycle {cycle}. A dash means that the criterion was not reached, or could not be "
        "measured."
    )
    return TextTable("Life by each criterion", ("Criterion", "Cycles", "% of Nf"), rows, caption)


def criteria_table(results: Sequence[Fatigue]) -> TextTable:
    """Return a row for each specimen, with its life by each failure criterion."""
    rows = []
    for result in results:
        lives = [fixed(life) for life in _lives_by_criterion(result).values()]
        service_percentage = 100 * result.service_life.fraction if result.service_life else None
        rows.append([result.record.name, result.record.shown_status, *lives, fixed(service_percentage, 1)])
    headers = ("Specimen", "Status", *_lives_by_criterion(results[0]), "Ns, % of Nf")
    title = titled("Cycles by each criterion", any(result.record.simulated for result in results))
    return TextTable(title, headers, rows, text_columns=2)


def initial_table(result: Fatigue, cycle: int, without: Sequence[str] = ()) -> TextTable:
    """Return the values near an early cycle, without those that a method shows as its own."""
    modulus = modulus_unit(result.record.display)
    quantities = {
        "modulus_total": ("Total resilient modulus", 1 / modulus.factor, modulus.symbol),
        "modulus_instant": ("Instantaneous modulus", 1 / modulus.factor, modulus.symbol),
        "poisson_total": ("Poisson's ratio, measured", 1, ""),
        "tensile_strain": ("Resilient tensile strain", 1e6, "µε"),
        "dissipated_energy": ("Dissipated energy", 1, "mJ"),
    }
    rows = []
    for key, (name, factor, symbol) in quantities.items():
        value = result.initial[key]
        if value is not None and key not in without:
            rows.append((name, f"{figure(value * factor, 3)} {symbol}"))
    caption = ""
    if result.record.geometry and "modulus_instant" not in without:
        caption = f"Moduli and strain take Poisson's ratio as {result.settings.poisson:.3g}."
    return TextTable(f"Initial values, near cycle {cycle}", (), computed_rows(rows), caption)


def _quality_table(result: Fatigue) -> TextTable:
    """Return how well the rig applied the load and measured the deformation."""
    quality = result.quality
    show = result.record.display.show
    rows = []
    if quality.peak_error_max is not None:
        rows.append(("Peak error", f"{quality.peak_error_rms:.2%} RMS, {quality.peak_error_max:.2%} at most"))
    if quality.waveform_error is not None:
        rows.append(("Waveform error", f"{quality.waveform_error:.1%}"))
    if quality.lvdt_mismatch is not None:
        rows.append(("Mismatch of the two LVDTs", f"{quality.lvdt_mismatch:.1%}"))
    if quality.load_range_share is not None:
        rows.append(("Load range", f"{quality.load_range_share:.1%} of the target, at the worst level"))
    if quality.lag_s is not None:
        rows.append(("Lag of the load", f"{1000 * quality.lag_s:.0f} ms"))
    for name, kind, noise, hum in (
        ("load", "force", quality.load_noise_n, quality.load_hum_n),
        ("deformation", "length", quality.deformation_noise_mm, quality.deformation_hum_mm),
    ):
        if noise is not None:
            text = f"{show(noise, kind, 2)} RMS"
            if hum is not None:
                text += f"; hum of {show(hum, kind, 2)}"
            rows.append((f"Noise floor, {name}", text))
    if quality.resilient_scatter is not None:
        rows.append(("Scatter of single moduli", f"{quality.resilient_scatter:.1%}"))
    if quality.spikes is not None:
        rows.append(("Left out", f"spikes: {quality.spikes}; cycles cut short: {quality.cut_short}"))
    if quality.temperature_range:
        extremes = [show(degrees, "temperature", 3) for degrees in quality.temperature_range]
        rows.append(("Temperature", " to ".join(extremes)))
    return TextTable("Quality", (), computed_rows(rows))


def _time_text(seconds: Sequence[float], running: bool) -> str:
    """Return the expected, earliest and latest time of fracture. For a running test, these are times of day."""
    _, _, longest_wait = seconds
    if running and longest_wait < _LONGEST_BY_WEEKDAY:
        expected, earliest, latest = (f"{datetime.now() + timedelta(seconds=wait):%a %H:%M}" for wait in seconds)
        return f"about {expected} ({earliest} to {latest})"
    expected, earliest, latest = map(show_duration, seconds)
    return f"after a further {expected} ({earliest} to {latest})"


def forecast_text(forecast: Forecast, running: bool) -> str:
    """Return the forecast cycle and time of fracture, and what the forecast is based on."""
    text = f"fracture near cycle {forecast.cycles} (90 %: {between((forecast.low, forecast.high))})"
    if forecast.seconds:
        text += f", {_time_text(forecast.seconds, running)}"
    names = {
        "similar specimens": counted(forecast.similar, "similar specimen"),
        "stress": "the stress",
        "acceleration": "the creep's acceleration",
    }
    if forecast.rests_on:
        text += f"; from {' and '.join(names.get(basis, basis) for basis in forecast.rests_on)}"
    if forecast.tertiary:
        text += ". Tertiary creep has begun"
    return text


def track_record_text(forecast: Forecast) -> str:
    """Return one sentence on how well the similar specimens were forecast."""
    if not forecast.left_out:
        return ""
    check = next(check for check in forecast.left_out if check.share == 0.5)
    return (
        f" Left out in turn at {check.share:.0%} of life, they were forecast with a median error of "
        f"{check.median_error:.0%}, and {check.covered:.0%} of the intervals contained the true life."
    )


def _forecast_accuracy_table(result: Fatigue) -> TextTable:
    """Return how well each similar specimen's life is forecast from the others, at several shares of its life."""
    checks = result.forecast.left_out if result.forecast else ()
    rows = []
    for check in checks:
        shares = (check.share, check.median_error, check.covered, check.median_width)
        rows.append([f"{share:.0%}" for share in shares])
    headers = ("Share of life", "Median error", "The 90 % interval held", "Its median width")
    caption = "Each similar specimen was forecast from the others. Errors and widths are shares of its life."
    return TextTable("How the forecast did on the similar specimens", headers, rows, caption, text_columns=0)


def _disturbances_table(result: Fatigue) -> TextTable:
    """Return what was taken out of the deformation curve because it is not creep, such as a gauge that slipped."""
    disturbances = result.creep.disturbances if result.creep else ()
    rows = []
    for disturbance in disturbances:
        size = "–"
        if disturbance.size_mm is not None:
            sign = "±" if disturbance.kind in WAVES else ""
            size = sign + result.record.display.show(disturbance.size_mm, "length", 3)
        rows.append((disturbance.kind.capitalize(), between((disturbance.start, disturbance.end)), size))
    caption = "The stages and the service life are found without these."
    return TextTable("Not creep", ("What", "Cycles", "Size"), rows, caption, text_columns=2)


def _summary_rows(result: Fatigue) -> list[tuple[str, str]]:
    record = result.record
    if result.fatigue_life:
        name = "Fatigue life, Nf"
        cycles = counted(record.count, "cycle")
    else:
        name = "Cycles"
        cycles = str(record.count)
    if result.cycles_after:
        cycles += f", and then {result.cycles_after} more"
    rows = [(name, cycles)]
    if result.cycle_ratio is not None:
        rows.append(("Cycle ratio, Σ n/N", fixed(result.cycle_ratio, 3)))
    creep = result.creep
    if creep:
        if creep.plain_construction:
            rows.append(("Construction", "plain: nothing was removed from the creep curve"))
        how = " (set by hand)" if creep.manual else ""
        rows.append(("Secondary creep", f"cycles {between((creep.secondary_from, creep.secondary_to))}{how}"))
        tertiary = f"from cycle {creep.secondary_to:.0f}" if creep.stages.tertiary else "none: there is no third stage"
        rows.append(("Tertiary creep", tertiary))
    life = result.service_life
    if life:
        share = f"{life.fraction:.1%} of Nf"
        if life.cycle_ratio_fraction:
            share += f", {life.cycle_ratio_fraction:.1%} of the cycle ratio"
        rows.append(("Service life, Ns", f"{life.cycles:.0f} cycles ({between((life.low, life.high))}); {share}"))
    if result.forecast:
        rows.append(("Forecast", forecast_text(result.forecast, record.status == Status.RUNNING)))
    by_hand = result.reviewed.service_life if result.reviewed else None
    if by_hand:
        stage = between((by_hand.secondary_from, by_hand.secondary_to))
        text = f"{by_hand.cycles:.0f} cycles; {by_hand.fraction:.1%} of Nf; secondary creep {stage}"
        rows.append(("Ns, set by hand", text))
    return rows


def blocks_table(result: Fatigue) -> TextTable:
    """Return a row for each block, which is a run of cycles under the same loading."""

    def show(value: float | None, kind: str) -> str:
        return "–" if value is None else result.record.display.show(value, kind)

    periods = {block.period_s for block in result.blocks if block.period_s is not None}
    frequency_varies = len(periods) > 1
    headers: tuple[str, ...] = ("Block", "Cycles", "Target stress", "Achieved stress", "Mean peak", "Cycle ratio")
    if frequency_varies:
        headers += ("Frequency",)

    cycle_ratios = result.block_ratios or [None] * len(result.blocks)
    rows = []
    for block, cycle_ratio in zip(result.blocks[:_MAX_BLOCKS], cycle_ratios, strict=False):
        row = [
            str(block.number),
            str(block.cycles),
            show(block.target_mpa, "stress"),
            show(block.stress_mpa, "stress"),
            show(block.load_n, "force"),
            fixed(cycle_ratio, 3),
        ]
        if frequency_varies:
            row.append(f"{1 / block.period_s:.4g} Hz" if block.period_s else "–")
        rows.append(row)
    hidden_count = len(result.blocks) - len(rows)
    caption = f"Not shown: {counted(hidden_count, 'more block')}." if hidden_count else ""
    return TextTable("Blocks", headers, rows, caption, text_columns=0)
