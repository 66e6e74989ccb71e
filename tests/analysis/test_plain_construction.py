"""The construction of Cowher and Kennedy's Fig. 32 on the curve as it was measured."""

import math
from dataclasses import replace

import numpy as np
import pytest

from analysis import InputError, Settings, analyze
from tests.support import curve_record

PLAIN = Settings(plain_construction=True)
CYCLES = np.arange(1, 2001)
# The secondary line is 0.1 + 1e-4 n, so point A is at 0.3 mm. The curve reaches that in cycle 1600.
CREEP = 0.1 * (1 - np.exp(-CYCLES / 50)) + 1e-4 * CYCLES + 1e-6 * np.maximum(0, CYCLES - 1400) ** 2
SLIPPED = CREEP + np.where(CYCLES > 1450, 0.03, 0)
# After the slip, point B is where 0.03 + 1e-4 u + 1e-6 u² = 0.06, with u = n - 1400.
SLIPPED_POINT_B = 1400 + (math.sqrt(100**2 + 4 * 30_000) - 100) / 2


def test_it_gives_the_closed_form_on_a_clean_curve():
    result = analyze(curve_record(CYCLES, CREEP), settings=PLAIN)
    assert result.creep.plain_construction
    assert result.service_life.cycles == pytest.approx(1600, abs=2)
    assert result.service_life.deformation_mm == pytest.approx(0.3, abs=1e-4)
    assert result.service_life.low <= 1600 <= result.service_life.high


def test_a_gauge_slip_stays_in_the_curve():
    cleaned = analyze(curve_record(CYCLES, SLIPPED))
    plain = analyze(curve_record(CYCLES, SLIPPED), settings=PLAIN)
    assert not cleaned.creep.plain_construction
    assert cleaned.service_life.cycles == pytest.approx(1600, abs=5)
    assert plain.service_life.cycles == pytest.approx(SLIPPED_POINT_B, abs=2)
    assert plain.creep.disturbances == ()


def test_a_spike_stays_in_the_curve():
    cycles = CYCLES[9::10]
    readings = CREEP[9::10].copy()
    readings[20] += 0.05
    plain = analyze(curve_record(cycles, readings), settings=PLAIN)
    assert plain.creep.curve.y.tolist() == pytest.approx(readings[:-1].tolist())


def test_it_also_applies_to_a_secondary_stage_that_was_set_by_hand():
    record = replace(curve_record(CYCLES, SLIPPED), secondary=(700, 1300))
    result = analyze(record, secondary=(600, 1200), settings=PLAIN)
    assert result.service_life.cycles == pytest.approx(SLIPPED_POINT_B, abs=2)
    assert result.reviewed.service_life.cycles == pytest.approx(SLIPPED_POINT_B, abs=2)


def test_it_changes_neither_the_forecast_nor_the_flow_number():
    record = curve_record(CYCLES[:1700], SLIPPED[:1700], "stopped")
    cleaned = analyze(record)
    plain = analyze(record, settings=PLAIN)
    assert cleaned.forecast and cleaned.criteria.flow_number
    assert plain.forecast == cleaned.forecast
    assert plain.criteria == cleaned.criteria


def test_the_setting_counts_as_given_only_if_it_is_on():
    assert Settings(plain_construction=False).given() == {}
    assert PLAIN.with_defaults(poisson=0.3).given() == {"plain_construction": True}


def test_text_is_refused_as_the_setting():
    with pytest.raises(InputError, match="True or False"):
        analyze(curve_record(CYCLES, CREEP), settings=Settings(plain_construction="no"))


@pytest.mark.parametrize("method", ["cowher-kennedy", "dnit-183", "en-12697-24-e"])
@pytest.mark.parametrize("is_plain", [False, True])
def test_the_json_and_the_report_name_the_construction(method, is_plain):
    result = analyze(curve_record(CYCLES, CREEP), method=method, settings=Settings(plain_construction=is_plain))
    assert result.to_dict()["stages"]["plain_construction"] is is_plain
    assert ("plain construction" in " ".join(result.formulas)) is is_plain
    labels = [row[0] for table in result.text_tables() for row in table.rows]
    assert ("Construction" in labels) is is_plain
    assert "method.setting-unused" not in [message.code for message in result.warnings]
