"""A fatigue test's results as sheets."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from analysis.events import Status
from analysis.report.holds import holds_sheet
from analysis.report.sheet import Sheet, between, fixed, titled
from analysis.report.specimen import summary_sheet
from analysis.specimen.disturbances import WAVES
from analysis.specimen.fatigue import Fatigue
from analysis.specimen.remaining_life import Forecast
from analysis.units import figure, modulus_unit, show_duration

_MAX_BLOCKS = 30
SERVICE_LIFE_FORMULA = (
    "Service life is the construction of Cowher and Kennedy's Fig. 32, on the curve without what is not creep: "
    "a ramp-in, steps, rests, flat spells, clipping and slow cycles. The secondary line is fitted where the creep "
    "rate is surely least. Its bounds allow for the choice of that stage, for the scatter about it, for what was "
    "taken out and for the spacing of the readings."
)
CRITERIA_FORMULA = (
    "Half stiffness is the first fall to half the stiffness at the stated cycle, and separately where an "
    "exponential fitted to the whole test halves (after AASHTO T 321). The peak of stiffness × cycles follows "
    "ASTM D7460. The flow number is the least creep rate of Francken's model (AASHTO T 378). All three were "
    "made for other specimens than discs, and lives by different criteria are not comparable."
)


def fatigue_sheets(result: Fatigue, initial: Sheet) -> list[Sheet]:
    """Return the tables of a fatigue test. `initial` is that of its initial values, which depends on the method."""
    sheets = [summary_sheet(result.record, _summary(result))]
    if result.record.has("load_peak"):
        sheets.append(blocks_sheet(result))
    optional = [
        holds_sheet(result.record),
        _disturbances_sheet(result),
        _left_out_sheet(result),
        _criteria_sheet(result),
        initial,
        _quality_sheet(result),
    ]
    return sheets + [sheet for sheet in optional if sheet.rows]


def _lives(result: Fatigue) -> dict[str, float | None]:
    criteria = result.criteria
    return {
        "Fracture": result.fatigue_life,
        "Service life": result.service_life.cycles if result.service_life else None,
        "Half stiffness": criteria.half_stiffness,
        "Half stiffness, fitted": criteria.half_stiffness_fitted,
        "Peak of stiffness × cycles": criteria.stiffness_cycles_peak,
        "Francken flow number": criteria.flow_number,
    }


def _criteria_sheet(result: Fatigue) -> Sheet:
    lives, whole = _lives(result), result.fatigue_life
    renamed = {"Fracture": "The program's criterion"} if result.record.status == Status.FAILED else {}
    rows = [
        (renamed.get(name, name), fixed(life), fixed(100 * life / whole, 1) if life and whole else "–")
        for name, life in lives.items()
    ]
    caption = (
        f"Half stiffness is from cycle {result.settings.stiffness_cycle}. A dash is not reached, or not measurable."
    )
    return Sheet(
        "Life by each criterion", ("Criterion", "Cycles", "% of Nf"), rows if any(lives.values()) else [], caption
    )


def criteria_table(results: Sequence[Fatigue]) -> Sheet:
    rows = [
        [
            result.record.name,
            result.record.standing,
            *map(fixed, _lives(result).values()),
            fixed(100 * result.service_life.fraction if result.service_life else None, 1),
        ]
        for result in results
    ]
    title = titled("Cycles by each criterion", any(result.record.simulated for result in results))
    return Sheet(title, ("Specimen", "Status", *_lives(results[0]), "Ns, % of Nf"), rows, text_columns=2)


def initial_sheet(result: Fatigue, cycle: int, without: Sequence[str] = ()) -> Sheet:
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
    return Sheet(f"Initial values, near cycle {cycle}", (), rows, caption)


def _quality_sheet(result: Fatigue) -> Sheet:
    quality, rows = result.quality, []
    if quality.peak_error_max is not None:
        rows.append(("Peak error", f"{quality.peak_error_rms:.2%} RMS, {quality.peak_error_max:.2%} at most"))
    for name, share in (
        ("Waveform error", quality.waveform_error),
        ("Mismatch of the two LVDTs", quality.lvdt_mismatch),
    ):
        rows += [] if share is None else [(name, f"{share:.1%}")]
    show = result.record.display.show
    if quality.load_range_share is not None:
        rows.append(("Load range", f"{quality.load_range_share:.1%} of what was due, at the worst level"))
    if quality.lag_s is not None:
        rows.append(("Lag of the load", f"{1000 * quality.lag_s:.0f} ms"))
    for name, kind, noise, hum in (
        ("load", "force", quality.load_noise_n, quality.load_hum_n),
        ("deformation", "length", quality.deformation_noise_mm, quality.deformation_hum_mm),
    ):
        if noise is not None:
            text = f"{show(noise, kind, 2)} RMS" + ("" if hum is None else f"; hum of {show(hum, kind, 2)}")
            rows.append((f"Noise floor, {name}", text))
    if quality.resilient_scatter is not None:
        rows.append(("Scatter of single moduli", f"{quality.resilient_scatter:.1%}"))
    if quality.spikes is not None:
        rows.append(("Left out", f"spikes: {quality.spikes}; cycles cut short: {quality.cut_short}"))
    if quality.temperature_range:
        rows.append(
            (
                "Temperature",
                " to ".join(result.record.display.show(end, "temperature", 3) for end in quality.temperature_range),
            )
        )
    return Sheet("Quality", (), rows)


def forecast_text(forecast: Forecast, running: bool) -> str:
    text = f"fracture near cycle {forecast.cycles} (90 %: {between((forecast.low, forecast.high))})"
    if forecast.seconds:
        on_the_clock = running and forecast.seconds[2] < 6 * 86400
        times = [
            f"{datetime.now() + timedelta(seconds=one):%a %H:%M}" if on_the_clock else show_duration(one)
            for one in forecast.seconds
        ]
        text += f", {'about' if on_the_clock else 'after a further'} {times[0]} ({times[1]} to {times[2]})"
    names = {
        "similar specimens": f"{forecast.similar} similar specimens",
        "stress": "the stress",
        "acceleration": "the creep's acceleration",
    }
    if forecast.rests_on:
        text += f"; from {' and '.join(names.get(one, one) for one in forecast.rests_on)}"
    return text + ". Tertiary creep has begun" * forecast.tertiary


def track_record_text(forecast: Forecast) -> str:
    """For a display that has room for one sentence."""
    if not forecast.left_out:
        return ""
    check = next(one for one in forecast.left_out if one.share == 0.5)
    return (
        f" Left out in turn at {check.share:.0%} of life, they were forecast with a median error of "
        f"{check.median_error:.0%}, and {check.covered:.0%} of the intervals held."
    )


def _left_out_sheet(result: Fatigue) -> Sheet:
    rows = [
        [f"{share:.0%}" for share in (one.share, one.median_error, one.covered, one.median_width)]
        for one in (result.forecast.left_out if result.forecast else ())
    ]
    headers = ("Share of life", "Median error", "The 90 % interval held", "Its median width")
    caption = "Each similar specimen was forecast from the others. Errors and widths are shares of its life."
    return Sheet("How the forecast did on the similar specimens", headers, rows, caption, 0)


def _disturbances_sheet(result: Fatigue) -> Sheet:
    show, found = result.record.display.show, result.creep.disturbances if result.creep else ()
    rows = [
        (
            one.kind.capitalize(),
            between((one.start, one.end)),
            "–" if one.size_mm is None else "±" * (one.kind in WAVES) + show(one.size_mm, "length", 3),
        )
        for one in found
    ]
    caption = "The stages and the service life are found without these."
    return Sheet("Not creep", ("What", "Cycles", "Size"), rows, caption, 2)


def _summary(result: Fatigue) -> list[tuple[str, str]]:
    record, creep = result.record, result.creep
    after = f", and {result.cycles_after} more were applied" if result.cycles_after else ""
    rows = [("Fatigue life, Nf" if result.fatigue_life else "Cycles", f"{record.count} cycles{after}")]
    if result.cycle_ratio is not None:
        rows.append(("Cycle ratio, Σ n/N", fixed(result.cycle_ratio, 3)))
    if creep:
        how = " (set by hand)" if creep.manual else ""
        rows.append(("Secondary creep", f"cycles {between((creep.secondary_from, creep.secondary_to))}{how}"))
        rows.append(
            (
                "Tertiary creep",
                f"from cycle {creep.secondary_to:.0f}" if creep.stages.tertiary else "none: there is no third stage",
            )
        )
    if life := result.service_life:
        share = f"{life.fraction:.1%} of Nf"
        if life.cycle_ratio_fraction:
            share += f", {life.cycle_ratio_fraction:.1%} of the cycle ratio"
        rows.append(("Service life, Ns", f"{life.cycles:.0f} cycles ({between((life.low, life.high))}); {share}"))
    if result.forecast:
        rows.append(("Forecast", forecast_text(result.forecast, record.status == Status.RUNNING)))
    if result.reviewed and (life := result.reviewed.service_life):
        stage = between((life.secondary_from, life.secondary_to))
        rows.append(
            ("Ns, set by hand", f"{life.cycles:.0f} cycles; {life.fraction:.1%} of Nf; secondary creep {stage}")
        )
    return rows


def blocks_sheet(result: Fatigue) -> Sheet:
    display = result.record.display

    def show(value: float | None, kind: str) -> str:
        return "–" if value is None else display.show(value, kind)

    ratios = result.block_ratios or [None] * len(result.blocks)
    rows = [
        [
            str(block.number),
            str(block.cycles),
            show(block.target_mpa, "stress"),
            show(block.stress_mpa, "stress"),
            show(block.load_n, "force"),
            fixed(ratio, 3),
        ]
        for block, ratio in zip(result.blocks[:_MAX_BLOCKS], ratios, strict=False)
    ]
    more = len(result.blocks) - len(rows)
    headers: tuple[str, ...] = ("Block", "Cycles", "Target stress", "Achieved stress", "Mean peak", "Cycle ratio")
    if len({block.period_s for block in result.blocks} - {None}) > 1:
        headers = (*headers, "Frequency")
        for row, block in zip(rows, result.blocks, strict=False):
            row.append(f"{1 / block.period_s:.4g} Hz" if block.period_s else "–")
    return Sheet("Blocks", headers, rows, f"{more} more blocks are not shown." if more else "", 0)
