import os
import shutil
from datetime import date
from pathlib import Path

import pytest

import rig
from analysis.report.plots.style import VERMILION
from gui import theme
from gui.frame.help import ManualDialog
from gui.library.reporting import ReportDialog
from gui.parts.wording import for_the_gui
from rig import api
from rig.runs import library
from tests.gui.driving import answer, click, dialog, drawn, type_in, until
from tests.support import SIMPLE, TWO_LEVEL


def test_the_index_only_saves_time(runs, tmp_path, monkeypatch):
    def listed():
        *_, (found, unread) = api.list_runs([tmp_path, tmp_path / "gone"])
        assert unread == 0
        return {Path(one.path).name: (one.outcome, one.cycles, one.mix) for one in found}

    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "deep" / "er" / "BAD.H5").write_text("no run")
    lives = [rig.open_run(path).record.count for path in runs]
    assert listed() == {"BAD.H5": ("unreadable", None, "")} | {
        path.name: ("fractured", life, "limestone") for path, life in zip(runs, lives, strict=True)
    }
    read, reader = [], library.read_listing
    monkeypatch.setattr(library, "read_listing", lambda path: read.append(path.name) or reader(path))
    rig.amend(runs[0], outcome="fractured", cycle=99, specimen={"mix": "gravel"}, reason="The video", who="Lab 2")
    assert listed()["40.h5"] == ("fractured", 99, "gravel") and sorted(read) == ["40.h5", "BAD.H5"]
    os.replace(shutil.copy(runs[1], tmp_path / "copy"), runs[0])
    runs[1].unlink()
    assert listed() == {"40.h5": ("fractured", lives[1], "limestone"), "BAD.H5": ("unreadable", None, "")}
    (api.home() / "library.json").write_text('{"version": 1')
    assert len(listed()) == 2


def test_searching_overlaying_and_reporting_on_a_selection(qtbot, window, runs, tmp_path):
    rig.amend(runs[0], specimen={"id": "A-9", "mix": "Gravel"}, reason="A slip", who="Lab 2")
    window.go_to(page := window.library)
    until(qtbot, lambda: len(page.model.shown) == 2)
    for field, text, found in (
        (page.search, "a-9 GRAV", ["A-9"]),
        (page.mix, "limestone", ["T1"]),
        (page.outcome, "fractured", ["A-9", "T1"]),
        (page.since, str(date.today().year + 1), []),
        (page.until, f"{date.today():%Y-%m}", ["A-9", "T1"]),
        (page.until, "2020", []),
    ):
        field.set_value(text)
        assert sorted(one.specimen for one in page.model.shown) == found
        field.set_value("")
    page.table.selectAll()
    click(qtbot, page.report_button)
    report = dialog(qtbot, window, ReportDialog)
    until(qtbot, report.save_button.isEnabled)
    report.format.set_value(".html")
    type_in(qtbot, report.details["customer"], "<i>Roads</i>")
    type_in(qtbot, report.laboratory["laboratory"], "Lab: 2")
    (tmp_path / "study.html").write_text("earlier")
    click(qtbot, report.save_button)
    answer(qtbot, window, "Replace")
    until(qtbot, lambda: "Saved" in report.notice.text.text())
    text = (tmp_path / "study.html").read_text("utf-8")
    assert "&lt;i&gt;Roads" in text and "Lab: 2" in text and "A slip" in text
    assert {key: text for key, text in api.saved_report_metadata().items() if text} == {"laboratory": "Lab: 2"}
    click(qtbot, page.open_button)
    until(qtbot, lambda: len(window.review.opened) == 2 and window.page is window.review)


def test_a_study_opens_on_its_plot_and_has_controls_for_its_options(qtbot, window, runs, tmp_path):
    def show(title):
        until(qtbot, lambda: not study.tasks.pending)
        study.contents.setCurrentRow(
            [study.contents.item(n).text() for n in range(study.contents.count())].index(title)
        )
        return study.tables.toPlainText()

    window.dark_theme.setChecked(True)
    window.go_to(study := window.study)
    study.set_paths([SIMPLE, TWO_LEVEL])
    until(qtbot, lambda: study.figure.image.pixmap())
    assert drawn(study.figure, VERMILION).sum() > 500 and drawn(study.figure, theme.DARK.card).mean() > 0.5
    assert "5.3315" in show("Fatigue life: tables") and "-14.25" in show("Cumulative damage: tables")
    assert not window.header.simulation_banner.isVisible()
    (table := tmp_path / "t.csv").write_text("S1,mix,cycles\n16,real,9000\n16,real,7000\n32,real,500\n32,real,700\n")
    study.set_paths([table, *runs])
    until(qtbot, lambda: "a choice of column for" in study.notice.text.text() and not study.tasks.pending)
    study.advanced.columns.add_row(["stress", "S1", "psi"])
    study.advanced.form["runout_at"].set_value("9000")
    study.analyze()
    text = show("Fatigue life: tables")
    assert "real: life by level\n" in text and "limestone: life by level (SIMULATED)" in text
    assert "1 of them unbroken" in study.conclusions.text()
    study.advanced.probabilities.add_row(["200 %"])
    until(qtbot, lambda: "between 0 and 1" in study.notice.text.text())
    window.dark_theme.setChecked(False)


@pytest.mark.parametrize("text", ["A--1 was cracked -- badly", "limits.txt", "Specimen --7"])
def test_people_s_own_words_are_left_alone(text):
    assert for_the_gui(text) == text


def test_help_opens_the_manual_and_follows_its_links(qtbot, window):
    next(one for one in window.findChildren(type(window.dark_theme)) if one.shortcut().toString() == "F1").trigger()
    manual = dialog(qtbot, window, ManualDialog)
    assert "F12" in manual.browser.toPlainText()
    manual.browser.anchorClicked.emit("running.md")
    assert manual.browser.toPlainText().startswith("Running a test")
