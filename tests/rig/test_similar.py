from dataclasses import replace

import numpy as np
import pytest

import rig
from analysis import InputError, analyze
from rig.campaign.folder import plan_campaign
from rig.engine.job import Job
from rig.program.reading import load_program
from tests.analysis.broken_series import left_out, made_up_series, real_series, stopped_at
from tests.analysis.creep_shapes import SHAPES, francken
from tests.support import curve_record, each_block, make_station, needs_public, simulate, write_program


def write_curve(path, record):
    table = np.column_stack([record.cycles["cycle"], record.cycles["horizontal_permanent"]])
    np.savetxt(path, table, "%.9g", ",", header="cycle,horizontal permanent (mm)", comments="")
    return path


def test_made_up_series_at_half_life():
    offered, error, covered, _ = left_out([made_up_series(1000 + i, shape) for i, shape in enumerate(SHAPES)], 0.5)
    assert offered == 1 and error < 0.2 and covered >= 0.85


def test_a_series_of_one_shape_gives_the_life_by_monkman_and_grant():
    def specimen(life):
        n = np.linspace(life / 200, life, 200).round().astype(int)
        return curve_record(n, 0.1 * -np.expm1(-30 * n / life) + 0.2 * n / life + 0.3 * (n / life) ** 12)

    forecast = analyze(stopped_at(specimen(9000), 0.3), similar=list(map(specimen, (2e3, 5e3, 2e4, 5e4)))).forecast
    assert forecast.cycles == pytest.approx(9000, rel=0.05) and forecast.low < 9000 < forecast.high


@needs_public
def test_on_real_series_it_beats_the_first_trial():
    joints, coupons = (left_out([real_series(name)], 0.3) for name in ("joints", "coupons"))
    assert joints[0] == coupons[0] == 1 and joints[1] < 0.6 and coupons[1] < 0.48
    assert 0.85 <= (12 * joints[2] + 18 * coupons[2]) / 30 <= 0.97


def test_the_command_learns_from_a_folder_and_says_how_well(cli, tmp_path):
    own, *others = made_up_series(3, francken, with_stress=False)
    for index, record in enumerate(others):
        write_curve(tmp_path / f"{index}.csv", record)
    (tmp_path / "index.csv").write_text("file,remark\n0.csv,fine\n")
    path = write_curve(tmp_path / "own.csv", stopped_at(own, 0.5))
    ended = cli("analyze", path, "--similar", tmp_path, "--json")
    forecast = ended.json["forecast"]
    assert (forecast["similar"], forecast["rests_on"]) == (7, ["similar specimens"])  # not itself
    assert forecast["low"] < own.count < forecast["high"]
    assert [one["share"] for one in forecast["left_out"]] == [0.3, 0.5, 0.8, 0.95]
    assert "index.csv" in ended.err
    shown = cli("analyze", path, "--similar", tmp_path).out
    assert "from 7 similar specimens" in shown and "How the forecast did" in shown


def test_a_folder_with_nothing_to_learn_from_is_refused(cli, tmp_path):
    path = write_curve(tmp_path / "own.csv", made_up_series(3, francken, 1)[0])
    (tmp_path / "empty").mkdir()
    for folder, cause in (("empty", "holds no run"), ("absent", "absent")):
        ended = cli("analyze", path, "--similar", tmp_path / folder)
        assert ended.code == 2 and cause in ended.err


def test_specimens_that_are_not_alike_are_not_used():
    own, *others = (replace(one, specimen={"mix": "gravel"}) for one in made_up_series(3, francken))
    result = analyze(replace(stopped_at(own, 0.3), specimen={"mix": "granite"}), similar=others)
    assert result.forecast is None and "does not use the similar specimens" in result.warnings[-1]
    with pytest.raises(InputError, match="did not end in a fatigue failure"):
        analyze(own, similar=[stopped_at(own, 0.9)])
    with pytest.raises(InputError, match="must be a list"):
        analyze(own, similar="folder")


def test_a_reference_folder_and_a_campaign_supply_them_by_themselves(cli, tmp_path):
    (tmp_path / "campaign.yaml").write_text(
        "specimen: {height: 1.89 in, diameter: 4.01 in}\nmixes: [limestone]\nstresses: [40 psi]\nreplicates: 4\n"
    )
    campaign = plan_campaign(tmp_path / "campaign.yaml", tmp_path / "study")
    for seed, slot in enumerate(campaign.order[:3]):
        rig.run(tmp_path / "study" / "programs" / f"{slot.id}.yaml", campaign.run_path(slot), speed="max", seed=seed)
    assert len(campaign.write_final_program(campaign.entries(), campaign.order[3]).similar) == 3

    def stop(engine):
        each_block(engine, lambda _: engine.request("stop") if engine.monitor.cutter.begun == 120 else None)

    blocks, reference = "{stress: 40 psi, until: fracture}", f"reference: '{campaign.runs_folder}'"
    job = Job(tmp_path / "r.h5", load_program(write_program(tmp_path, blocks, reference)), make_station())
    assert Job.from_json(job.to_json()).plan.similar == job.plan.similar != ()
    stored = analyze(simulate(tmp_path / "r.h5", blocks, reference, meddle=stop).record).forecast
    assert stored.rests_on == ("similar specimens", "stress")
    assert stored.low < rig.resume(tmp_path / "r.h5", speed="max").record.life < stored.high
    simulate(tmp_path / "alone.h5", blocks, meddle=stop)
    assert (
        cli("analyze", tmp_path / "alone.h5", "--reference", campaign.folder, "--json").json["forecast"]["similar"] == 3
    )
