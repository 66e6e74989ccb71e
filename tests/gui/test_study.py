from analysis.plots.style import VERMILION
from tests.gui.driving import click, drawn, type_in, until
from tests.support import SIMPLE, TWO_LEVEL


def test_the_study_page_shows_tables_and_figures_and_exports(qtbot, window, tmp_path):
    study = window.study
    window.go_to(study)
    for path in (SIMPLE, TWO_LEVEL):
        study.add(path)
    until(qtbot, lambda: not study.tasks.pending)
    assert "5.3315" in study.sheets.toPlainText() and not window.banner.isVisible()
    study.contents.setCurrentRow(1)
    until(qtbot, lambda: not study.tasks.pending)
    assert drawn(study.picture, VERMILION).sum() > 500
    study.contents.setCurrentRow(
        [study.contents.item(n).text() for n in range(study.contents.count())].index("Cumulative damage")
    )
    assert "-14.25" in study.sheets.toPlainText()
    study.write(tmp_path / "s.xlsx")
    until(qtbot, lambda: "Saved" in study.notice.text.text())
    type_in(qtbot, study.fields["Probabilities"], "2\r")
    until(qtbot, lambda: "between 0 and 1" in study.notice.text.text())


def test_the_import_dialog_asks_for_what_is_missing(qtbot, window, tmp_path):
    (tmp_path / "c.csv").write_text(
        "Cycle,Gauge\n" + "\n".join(f"{n},{n + 0.01 * max(0, n - 60) ** 2}" for n in range(1, 101))
    )
    window.go_to(window.review)
    dialog = window.review.offer_import(tmp_path / "c.csv")
    until(qtbot, lambda: "no column that reads as" in dialog.notice.text.text())
    assert not dialog.start.isEnabled() and dialog.table.item(2, 1).text() == "1.0"
    role, unit = dialog.choices[1]
    role.setCurrentText("horizontal")
    unit.setCurrentText("mm")
    unit.activated.emit(1)
    dialog.fractured.setChecked(True)
    click(qtbot, dialog.start)
    until(qtbot, lambda: window.review.current)
    assert window.review.current.result.fatigue_life == 100
