import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import QPointF, Qt

import rig
from analysis.report.trace import Trace
from gui import theme
from gui.library.amending import AmendDialog
from gui.parts.plots import CyclePlot
from tests.analysis.test_plain_construction import CYCLES, SLIPPED, SLIPPED_POINT_B
from tests.gui.driving import answer, click, dialog, drawn, tick, tiles, type_in, until


@pytest.fixture
def review(qtbot, window, runs):
    window.go_to(window.review)
    for count in (1, 2):
        window.review.open_runs(runs[count - 1 :][:1])
        until(qtbot, lambda count=count: len(window.review.opened) == count and not window.review.curves.tasks.pending)
    window.review.run_list.item(0).setCheckState(Qt.CheckState.Checked)
    return window.review


def test_runs_are_overlaid_and_a_click_shows_a_waveform(qtbot, window, review):
    for dark in (True, False):
        window.dark_theme.setChecked(dark)
        assert all(drawn(review.curves.plot, colour).any(axis=0).mean() > 0.3 for colour in theme.CURVE_COLOURS[:2])
    spot = review.curves.plot.mapFromScene(review.curves.plot.getViewBox().mapViewToScene(QPointF(30, 0.02)))
    qtbot.mouseClick(review.curves.plot.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    until(qtbot, lambda: not review.curves.tasks.pending)
    assert int(review.curves.cycle_edit.text()) == pytest.approx(30, abs=3)
    assert review.curves.pulse.load_line.getData()[1].max() == pytest.approx(387, rel=0.01)


def test_a_dragged_secondary_range_is_kept_beside_the_automatic_result(qtbot, cli, review):
    path, automatic = review.selected.run.path, review.selected.result.service_life.cycles
    review.curves.construction.stage_band.setRegion((20, 100))
    until(qtbot, lambda: "set by hand" in review.results.toPlainText())
    data = cli("analyze", path, "--json").json
    assert data["service_life"]["cycles"] == automatic < data["reviewed_service_life"]["cycles"]
    assert rig.verify(path) is None
    click(qtbot, review.curves.automatic_button)
    until(qtbot, lambda: "set by hand" not in review.results.toPlainText())


def test_the_plain_construction_keeps_a_gauge_slip_on_the_page_and_in_its_report(qtbot, window, tmp_path):
    def shown_life():
        until(qtbot, lambda: page.selected and not page.tasks.pending)
        return float(tiles(page.headlines)["Service life, Ns"])

    rows = "\n".join(f"{cycle},{deformation:.7f}" for cycle, deformation in zip(CYCLES, SLIPPED, strict=True))
    (tmp_path / "slip.csv").write_text(f"Cycle,Horizontal (mm)\n{rows}")
    run = rig.import_record(tmp_path / "slip.csv", tmp_path / "slip.h5", fractured=True)
    page = window.review
    window.go_to(page)
    page.open_runs([run.path])
    assert shown_life() == pytest.approx(1600, abs=5)
    tick(qtbot, page.curves.plain_construction)
    assert shown_life() == pytest.approx(SLIPPED_POINT_B, abs=2)
    assert page.headlines.tiles[1].note.text().endswith("plain construction")
    assert "nothing was removed" in page.results.toPlainText()
    with qtbot.waitSignal(page.report_requested) as signal:
        click(qtbot, page.report_button)
    assert signal.args[0].settings.plain_construction


def test_an_invalid_specimen_needs_a_reason_and_is_left_out(qtbot, cli, review, tmp_path):
    click(qtbot, review.invalid_button)
    assert "Give a reason" in review.notice.text.text()
    type_in(qtbot, review.reason_edit, "<i>Chipped</i>\r")
    until(qtbot, lambda: "<i>Chipped</i>" in review.results.toPlainText())
    assert "INVALID" in review.run_list.currentItem().text()
    data = cli("sn", tmp_path, "--json").json
    assert data["invalid"] == ["T1"] and len(data["series"][0]["levels"]) == 1


def test_a_bad_file_is_named(qtbot, window, tmp_path):
    (tmp_path / "bad.h5").write_text("no")
    window.open_run(tmp_path / "bad.h5")
    until(qtbot, lambda: "bad.h5: is not an HDF5 file" in window.review.notice.text.text())


@pytest.mark.parametrize("y", [[0, -1, np.nan, 2, np.inf, 3], [np.nan] * 6, [0] * 6])
def test_zero_negative_and_missing_values_on_a_log_axis(qtbot, y):
    plot = CyclePlot()
    qtbot.addWidget(plot)
    plot.add_curve(Trace(np.array([-1, 0, 1, 10, 100, 1000]), np.array(y, float)), theme.BLUE)
    plot.add_marks([0, 10], theme.GREEN)
    plot.show()
    plot.set_logarithmic(True)
    assert drawn(plot, theme.BLUE).any() == np.isfinite(y).any()
    assert np.isfinite(plot.getViewBox().viewRange()).all()


def test_an_amendment_is_made_in_a_dialog_and_shown(qtbot, window, review):
    click(qtbot, review.amend_button)
    amending = dialog(qtbot, window, AmendDialog)
    amending.outcome.set_value("fractured")
    amending.cycle.set_value("300")
    amending.specimen["height"].set_value("50,5")
    amending.save_button.click()
    assert amending.reason.error.isVisible() and not amending.close()
    answer(qtbot, window, "Keep editing")
    amending.reason.set_value("Seen on the video")
    amending.save_button.click()
    until(qtbot, lambda: "has no unit" in amending.specimen["height"].error.text())
    amending.specimen["height"].set_value("50,5 mm")
    amending.save_button.click()
    until(qtbot, lambda: "Seen on the video" in review.results.toPlainText())
    assert (
        tiles(review.headlines)["Fatigue life, Nf"] == "300" and review.selected.result.record.geometry.height == 50.5
    )


def test_an_imported_record_asks_for_what_is_missing_and_is_not_called_simulated(qtbot, window, review, tmp_path):
    rows = "\n".join(f"{n},{n + 0.01 * max(0, n - 60) ** 2}" for n in range(1, 101))
    (tmp_path / "c.csv").write_text(f"Cycle,Gauge\n{rows}")
    importing = window.shared_actions.import_record(tmp_path / "c.csv")
    until(qtbot, lambda: "no column that reads as" in importing.notice.text.text())
    assert "--" not in importing.notice.text.text() and window.header.simulation_banner.isVisible()
    assert not importing.import_button.isEnabled() and importing.table.item(2, 1).text() == "1.0"
    role, unit = importing.column_choices[1]
    role.setCurrentText("horizontal")
    unit.setCurrentText("mm")
    unit.activated.emit(1)
    importing.ends_in_fracture.setChecked(True)
    until(qtbot, importing.import_button.isEnabled)
    assert drawn(importing.plot, theme.BLUE).sum() > 100
    click(qtbot, importing.import_button)
    until(qtbot, lambda: len(review.opened) == 3 and not window.header.simulation_banner.isVisible())
    assert review.selected.result.fatigue_life == 100


def test_a_workbook_s_worksheets_are_a_choice(qtbot, window, tmp_path):
    book = openpyxl.Workbook()
    for worksheet, last in ((book.active, 0.09), (book.create_sheet("Second"), 0.0899999999999999 + 1)):
        for cells in (("Cycle", "Vertical (mm)"), (1, 0.01), (2, 0.05), (3, last)):
            worksheet.append(cells)
    book.save(tmp_path / "two.xlsx")
    importing = window.shared_actions.import_record(tmp_path / "two.xlsx")
    until(qtbot, importing.import_button.isEnabled)
    importing.worksheet.set_value("Second")
    importing.worksheet.box.activated.emit(1)
    until(qtbot, importing.import_button.isEnabled)
    assert importing.table.item(4, 1).text() == "1.09"
