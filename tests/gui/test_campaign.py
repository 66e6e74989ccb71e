import shutil

import pytest

from gui import theme
from gui.campaign.planning import PlanDialog
from gui.setup.assignment import Assignment
from rig import api
from tests.gui.driving import answer, click, dialog, drawn, measure, settle, start, type_in, until


@pytest.mark.usefixtures("engine_threads")
def test_planned_in_a_form_each_specimen_gets_its_own_loading(qtbot, launch, tmp_path):
    window = launch()
    type_in(qtbot, window.setup.specimen["height"], "2.5")
    window.go_to(page := window.campaign)
    click(qtbot, page.new_button)
    plan = dialog(qtbot, window, PlanDialog)
    for key, text in (
        ("name", "Trial 1"),
        ("specimen.height", "1.89"),
        ("specimen.diameter", "4.01"),
        ("replicates", "1"),
    ):
        type_in(qtbot, plan.form[key], text)
    plan.mixes.fill([["limestone"]])
    plan.levels.fill([["40"], ["40"], [""]])
    until(qtbot, lambda: "twice" in plan.levels.error.text())
    plan.levels.fill([["40"], ["48"], ["56"]])
    click(qtbot, plan.create_button)
    click(qtbot, page.next_button)
    answer(qtbot, window, "Replace")
    stresses = [slot.stresses[0].value for slot in page.campaign.order]
    for number, stress in enumerate(stresses[:2], 1):
        until(qtbot, lambda number=number: window.setup.specimen["id"].value() == f"00{number}")
        assert settle(qtbot, window) is None and not window.setup.specimen["height"].value()
        measure(window, height=f"1.9{number} in")
        session = start(qtbot, window)
        click(qtbot, window.run.result_bar.next_button)
        record = api.Run(session.path).record
        assert [*record.loading[0].shares] == pytest.approx([stress]) and record.specimen["height"] == f"1.9{number} in"
    window.go_to(page)
    until(qtbot, lambda: page.progress.value() == 2)
    assert sorted(entry.state for entry in page.grid.entries.values()) == ["done", "done", "waiting"]
    assert drawn(page.lives_plot.plot, theme.CURVE_COLOURS[0]).sum() > 300
    page.grid.setCurrentCell(*next(spot for spot, entry in page.grid.entries.items() if entry.slot.id == "001"))
    type_in(qtbot, page.reason_edit, "Chipped")
    click(qtbot, page.repeat_button)
    until(qtbot, lambda: "001r" in [entry.slot.id for entry in page.grid.entries.values()])
    page.grid.setCurrentCell(*next(spot for spot, entry in page.grid.entries.items() if entry.slot.id == "001r"))
    click(qtbot, page.set_up_button)
    measure(window, height="1.95 in")
    type_in(qtbot, window.setup.specimen["strip_width"], "0.75")
    typed = settle(qtbot, window).plan.program.specimen
    window.close()
    again = launch()
    until(qtbot, lambda: again.setup.assignment)
    assert settle(qtbot, again).plan.program.specimen == typed and typed.id == "001r"

    entry = again.setup.assignment.entry
    twin = api.Campaign(shutil.copytree(tmp_path / "Trial-1", tmp_path / "Trial-2"))
    again.campaign.setup_requested.emit(Assignment(twin, entry, twin.entries()))
    answer(qtbot, again, "Replace")
    assert [again.setup.specimen[key].value() for key in ("id", "height", "strip_width")] == ["001r", "", ""]


def test_a_campaign_s_specimen_gets_its_method(qtbot, window):
    plan = window.campaign.show_plan_dialog()
    plan.form.fill(
        {
            "name": "F",
            "method": "dnit-183",
            "replicates": "1",
            "strength": "1.7 MPa",
            "folder": plan.form["folder"].value(),
        }
        | {"specimen": {"height": "63 mm", "diameter": "100 mm"}}
    )
    plan.mixes.fill([["CBUQ"]])
    plan.levels.fill([["20"]])
    window.go_to(window.campaign)
    click(qtbot, plan.create_button)
    click(qtbot, window.campaign.next_button)
    measure(window, "60 mm", "100 mm")
    found = settle(qtbot, window).plan
    assert found.method.name == "dnit-183" and found.peaks()[0] == pytest.approx(
        0.2 * 1.7 * 3.14159 * 60 * 100 / 2, 1e-4
    )
