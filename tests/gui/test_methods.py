import pytest

from gui.setup import protocol
from rig import api
from tests.gui.driving import answer, settle, start, type_in, until

SHEET = "specimen: {id: '7', mix: CBUQ, height: 63 mm, diameter: 100 mm%s}\n"


@pytest.mark.parametrize(
    ("sheet", "keys"),
    [
        ("", "method: dnit-135\nstrength: 1.7 MPa"),
        ("", "method: en-12697-24-e\nblocks: [{stress: 400 kPa, until: fracture}]"),
        (", stress_formula: line, gauge_length: 50 mm", "blocks: [{stress: 400 kPa, until: fracture}]"),
        ("", "level: 300 kPa\nblocks: [{of_level: 50 %, cycles: 9}, {of_level: 100 %, until: fracture}]"),
    ],
)
def test_a_program_with_a_method_or_its_keys_keeps_its_loads(qtbot, window, tmp_path, sheet, keys):
    (path := tmp_path / "p.yaml").write_text(SHEET % sheet + keys)
    window.setup.open_program(path)
    answer(qtbot, window, "Take the file's")
    ours, theirs = settle(qtbot, window).plan, api.load_program(path)
    assert ours.peaks() == pytest.approx(theirs.peaks(), rel=1e-5) and ours.preload == pytest.approx(
        theirs.preload, rel=1e-4
    )
    assert ours.program.pulse.seconds == theirs.program.pulse.seconds and ours.method == theirs.method
    assert ours.program.specimen.geometry.factors == pytest.approx(theirs.program.specimen.geometry.factors, rel=1e-4)


def test_a_campaign_s_specimen_gets_its_method(qtbot, window, tmp_path):
    keys = "method: dnit-183\nmixes: [CBUQ]\nstresses: [20 %]\nreplicates: 1\nstrength: 1.7 MPa"
    (tmp_path / "c.yaml").write_text(SHEET % "" + keys)
    campaign = api.plan_campaign(tmp_path / "c.yaml", tmp_path / "c")
    plan = campaign.freeze(campaign.entries(), campaign.order[0])
    window.setup.take_specimen(plan, campaign.runs_folder)
    assert settle(qtbot, window).plan.peaks() == pytest.approx(plan.peaks(), rel=1e-5)  # the form shows inches


def test_choosing_a_method_is_enough_for_a_pdf_report(qtbot, window, tmp_path):
    window.setup.protocol.kind.setCurrentText(protocol.METHOD)
    window.setup.protocol.method.setCurrentText("dnit-136")
    type_in(qtbot, window.setup.specimen.fields["id"], "ITS")
    assert settle(qtbot, window).plan.method.name == "dnit-136"
    path = start(qtbot, window, "Flat out")
    until(qtbot, lambda: not window.session.live)
    window.study.add(path)
    window.study.write(out := tmp_path / "report.pdf")
    until(qtbot, lambda: out.exists() and out.stat().st_size > 20_000)
    assert out.read_bytes().startswith(b"%PDF") and api.open_run(path).record.status == "fractured"
