"""The GUI shows any method and any loading from what they declare."""

import numpy as np
import pytest
from PySide6.QtGui import QTextDocument

import configs
from analysis.events import EventKind
from analysis.messages import note, warning
from analysis.record import Event
from analysis.remedies import OmitColumn
from analysis.report.html import Report
from analysis.report.text_table import Section
from gui.library import pdf
from gui.library.amending import AmendDialog
from gui.parts.basics import Notice
from gui.parts.events import EventTable
from rig import api
from rig.runs.library import NO_PLUGIN
from tests.gui.driving import click, settle, start, tiles, until
from tests.methods.conftest import packages  # noqa: F401
from tests.methods.test_plugins import example  # noqa: F401

pytestmark = pytest.mark.usefixtures("engine_threads")
MIXED = {
    "preload": "0.1 kN",
    "pulse": {"shape": "sine", "frequency": "10 Hz"},
    "blocks": [
        {"stress": "120 kPa", "cycles": "20"},
        {"load": "0.5 kN", "hold": "5 s"},
        {"stress": "120 kPa", "cycles": "5", "pulse": {"frequency": "1 Hz"}},
    ],
}


def run_to_its_result(qtbot, window):
    session = start(qtbot, window)
    until(qtbot, lambda: session.is_finalized and window.run.result_bar.result)
    return session


def reviewed(qtbot, window):
    click(qtbot, window.run.result_bar.review_button)
    until(qtbot, lambda: window.review.selected and not window.review.tasks.pending)
    return window.review


def pdf_text(report):
    document = QTextDocument()
    document.setHtml(pdf.report_html(report, document, 600))
    return document.toPlainText()


def test_a_plug_in_shows_only_its_own_figures_and_its_runs_open_without_it(qtbot, launch, packages, example):  # noqa: F811
    packages.add(example)
    window = launch()
    window.setup.loading.method_choice.set_value("ideal-rt")
    assert settle(qtbot, window)
    assert not window.setup.specimen["gauge_length"].isVisible()
    session = run_to_its_result(qtbot, window)
    figures = tiles(window.run.result_bar.headlines)
    assert list(figures) == ["RT index", "Shear strength", "Peak load", "Checks"]
    peak = window.run.result_bar.result.method.values["peak_load_n"]
    assert float(figures["RT index"]) == pytest.approx(66.18 * 0.356 * peak / (62 * 19.05), rel=0.005)
    review = reviewed(qtbot, window)
    assert tiles(review.headlines) == figures
    assert list(review.selected.graphs) == ["load-curve"]
    report = api.gather(api.Request([session.path]), api.Workers())[0]
    shown = " ".join([review.results.toPlainText(), review.specimen.toPlainText(), *review.events.texts()])
    for words in ("strength test", "tensile strength", "fatigue life", "modulus"):
        assert words not in f"{shown} {pdf_text(report)}".lower()

    packages.remove_all()
    review.reload_run(session.path)
    until(qtbot, lambda: "Method" in tiles(review.headlines))
    assert list(review.selected.graphs) == ["load-curve"]
    assert review.results.toPlainText().count("⚠") == 1
    assert "Only the raw data" in review.results.toPlainText()
    assert "ideal-rt" in review.specimen.toPlainText()
    window.go_to(window.library)
    until(qtbot, lambda: [(run.method, run.result) for run in window.library.model.shown] == [("ideal-rt", NO_PLUGIN)])


def test_an_edited_modulus_method_shows_its_departure_and_one_modulus(qtbot, window, tmp_path):
    text = (configs.FOLDER / "methods" / "dnit-135.yaml").read_text("utf-8")
    edited = tmp_path / "ours.yaml"
    edited.write_text(text.replace("counted: 5", "counted: 4"), "utf-8")
    window.setup.loading.method_choice.set_value(str(edited))
    assert "Departure" in window.setup.loading.method_description.text()
    run_to_its_result(qtbot, window)
    assert window.run.cycling.response_title.text() == "Resilient horizontal deformation"
    assert not {"Cycles", "Fatigue life, Nf"} & tiles(window.run.result_bar.headlines).keys()
    assert "edited method" in window.run.result_bar.headlines.tiles[3].note.text()
    review = reviewed(qtbot, window)
    assert not review.curves.construction.stage_band.isVisible()
    assert not review.reference_button.isVisible()
    _, moduli = review.selected.graphs["modulus_total"].points.points()
    assert np.mean(moduli[-4:]) == pytest.approx(
        review.selected.result.method.values["resilient_modulus_mpa"], rel=0.02
    )


def test_a_hold_between_two_frequencies_is_run_and_reviewed(qtbot, window):
    window.setup.loading.fill(MIXED)
    run_to_its_result(qtbot, window)
    assert window.run.cycling.timeline.isVisible()
    assert not window.run.cycling.response_plot.isVisible()
    graphs = reviewed(qtbot, window).selected.graphs
    assert graphs["load_peak"].points.points()[0][-1] == 25
    assert graphs["load"].points.points()[1].max() == pytest.approx(500, rel=0.03)


def test_a_run_without_cycles_is_kept_and_has_a_result(qtbot, window, tmp_path):
    window.setup.loading.fill({"preload": "0.1 kN", "blocks": [{"load": "0.5 kN", "hold": "5 s"}]})
    session = run_to_its_result(qtbot, window)
    assert session.path.parent == tmp_path
    assert "Next specimen" in window.run.result_bar.next_button.text()
    assert list(reviewed(qtbot, window).selected.graphs) == ["horizontal", "vertical", "load"]


def test_a_refused_correction_is_shown_beside_its_field(qtbot, window, runs):
    dialog = AmendDialog(window, api.Run(runs[0]))
    dialog.specimen["height"].set_value("-3 mm")
    dialog.reason.set_value("Measured again")
    dialog.save_button.click()
    until(qtbot, dialog.specimen["height"].error.text)
    assert dialog.specimen["height"].error.text().startswith("-3 mm")


def test_a_banner_tells_notes_from_warnings(qtbot):
    notice = Notice()
    qtbot.addWidget(notice)
    assumed = note("a.c", "It was assumed.")
    serious = warning("a.b", "Give {advice}.", advice=OmitColumn("time"))
    notice.show_messages([assumed, assumed])
    assert (notice.text.text(), notice.property("bad")) == ("Note: It was assumed.", False)
    notice.show_messages([assumed, serious, serious])
    assert notice.text.text().splitlines() == ["⚠ Give 'no column' for 'time'.", "Note: It was assumed."]
    assert notice.property("bad")


def test_the_event_table_shows_a_repeated_warning_once_and_keeps_the_course_of_the_test(qtbot):
    table = EventTable()
    qtbot.addWidget(table)
    for cycle in (3, 9):
        table.add_events([Event(0, cycle, EventKind.STALL, "It stalled."), Event(0, cycle, EventKind.PAUSE, "Paused.")])
    assert table.texts() == ["Paused.", "Warning: It stalled. (2 times, first in cycle 3)", "Paused."]


def test_the_pdf_tells_notes_from_warnings_and_points_to_shared_ones(qtbot):
    shared = warning("a.b", "Give {advice}.", advice=OmitColumn("time"))
    sections = [
        Section("First", warnings=[shared, note("a.c", "It was assumed.")]),
        Section("Second", warnings=[shared]),
    ]
    text = pdf_text(Report("Title", "", False, sections))
    assert text.count("Warning:") == 1
    assert "Give the setting 'no time column'." in text
    assert "Note: It was assumed." in text
    assert "See also the warnings under First." in text
