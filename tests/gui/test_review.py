import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import rig
from analysis.report.trace import Trace
from gui import theme
from gui.parts.plots import CyclePlot
from tests.gui.driving import click, drawn, type_in, until
from tests.support import simulate


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [simulate(folder / f"{psi}.h5", f"{{stress: {psi} psi, until: fracture}}").path for psi in (40, 32)]


@pytest.fixture
def review(qtbot, window, originals, tmp_path):
    for count, path in enumerate(originals, 1):
        window.open(tmp_path / shutil.copy(path, tmp_path))
        until(qtbot, lambda count=count: len(window.review.opened) == count and not window.review.tasks.pending)
    return window.review


def test_runs_are_overlaid_and_a_click_shows_a_waveform(qtbot, window, review):
    for dark in (True, False):
        window.dark.setChecked(dark)
        assert all(drawn(review.plot, colour).any(axis=0).mean() > 0.3 for colour in theme.CURVES[:2])
    spot = review.plot.mapFromScene(review.plot.getViewBox().mapViewToScene(QPointF(30, 0.02)))
    qtbot.mouseClick(review.plot.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    until(qtbot, lambda: not review.tasks.pending)
    assert int(review.cycle.text()) == pytest.approx(30, abs=3)
    assert review.pulse.load.getData()[1].max() == pytest.approx(387, rel=0.01)


def test_a_dragged_secondary_range_is_kept_beside_the_automatic_result(qtbot, cli, review):
    path, automatic = review.current.run.path, review.current.result.service_life.cycles
    review.construction.region.setRegion((20, 100))
    until(qtbot, lambda: "set by hand" in review.results.toPlainText())
    data = cli("analyze", path, "--json").json
    assert data["service_life"]["cycles"] == automatic < data["reviewed_service_life"]["cycles"]
    assert rig.verify(path) is None
    click(qtbot, review.automatic)
    until(qtbot, lambda: "set by hand" not in review.results.toPlainText())


def test_an_invalid_specimen_needs_a_reason_and_is_left_out(qtbot, cli, review, tmp_path):
    click(qtbot, review.invalid)
    assert "Give a reason" in review.notice.text.text()
    type_in(qtbot, review.reason, "<i>Chipped</i>\r")
    until(qtbot, lambda: "<i>Chipped</i>" in review.results.toPlainText())
    data = cli("sn", tmp_path, "--json").json
    assert data["invalid"] == ["T1"] and len(data["series"][0]["levels"]) == 1


def test_a_bad_file_is_named(qtbot, window, tmp_path):
    (tmp_path / "bad.h5").write_text("no")
    window.open(tmp_path / "bad.h5")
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


def test_an_amendment_is_made_in_a_dialog_and_shown(qtbot, review):
    dialog = review.offer_amendment()
    dialog.outcome.setCurrentText("Fractured")
    dialog.cycle.set_value("300")
    dialog.sheet["height"].set_value("50,5 mm")
    dialog.save.click()
    until(qtbot, lambda: "needs a reason" in dialog.notice.text.text())
    dialog.reason.set_value("Seen on the video")
    dialog.save.click()
    until(qtbot, lambda: "Seen on the video" in review.results.toPlainText())
    assert (review.current.result.fatigue_life, review.current.result.record.geometry.height) == (300, 50.5)
