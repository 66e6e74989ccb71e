"""An import keeps its messages whole, and results give plain strings to other libraries."""

import json

import pytest
import yaml

import analysis
import rig
from analysis.remedies import EndsInFracture
from tests.methods.specimens import stored_run


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "creep.csv"
    path.write_text("cycle,horizontal 1 (mm),remark\n0,0,a\n1,0.01,b\n500,0.3,c\n900,0.8,d\n")
    return path


def meanings(messages):
    return [(message.code, message.severity, message.remedies) for message in messages]


def test_an_import_stores_each_message_whole(table, tmp_path):
    read = rig.load_record(table)
    stored = rig.import_record(table, tmp_path / "creep.h5").record
    assert read.notes and read.warnings
    assert meanings(stored.notes) == meanings(read.notes)
    assert meanings(stored.warnings) == meanings(read.warnings)
    assert analysis.analyze(stored).to_dict()["notes"] == analysis.analyze(read).to_dict()["notes"]
    assert stored.reason == "Imported from creep.csv. The record ends here."


def test_the_advice_on_an_open_end_is_in_each_users_terms(cli, table):
    record = rig.load_record(table)
    assert record.reason.remedies == (EndsInFracture(),)
    assert analysis.analyze(record).to_dict()["reason"].endswith("fractured=True would say that it broke.")
    assert "--fractured would say that it broke." in cli("analyze", table).out
    assert json.loads(cli("analyze", table, "--json").out)["reason"].endswith("--fractured would say that it broke.")


def test_results_hold_only_built_in_types(table, tmp_path):
    run = stored_run("dnit-183-1", tmp_path)
    lives = {"stress (kPa)": [100, 100, 1000], "cycles": [5e5, 2e6, 50]}
    results = [
        analysis.analyze(table),
        analysis.analyze(rig.open_run(run)),
        *rig.summarize(run),
        analysis.sn(lives),
        analysis.miner(lives, lives),
    ]
    for result in results:
        data = result.to_dict()
        assert yaml.safe_load(yaml.safe_dump(data)) == data
        rows = [rows for rows in result.tables().values() if isinstance(rows, list)]
        assert yaml.safe_load(yaml.safe_dump(rows)) == rows
