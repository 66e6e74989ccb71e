import configs
from analysis.report.plots.style import VERMILION
from rig.campaign.folder import plan_campaign
from tests.gui.driving import click, drawn, start, type_in, until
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


def test_the_campaign_s_next_specimen(qtbot, window, tmp_path):
    campaign = plan_campaign(configs.FOLDER / "campaigns" / "small.yaml", tmp_path / "study")
    window.go_to(window.campaign)
    window.campaign.open(campaign.folder)
    click(qtbot, window.campaign.next)
    until(qtbot, lambda: window.pages.currentWidget() is window.setup)
    start(qtbot, window, "Flat out")
    until(qtbot, lambda: not window.session.live)
    window.go_to(window.campaign)
    until(qtbot, lambda: "1 done, 11 waiting" in window.campaign.summary.toPlainText())
    assert "002" in window.campaign.summary.toPlainText()


def test_the_forecast_is_shown_live(qtbot, window):
    type_in(qtbot, window.setup.protocol.fields["reference"], str(SIMPLE))
    start(qtbot, window, "10 times")
    until(qtbot, lambda: "Forecast: fracture near cycle" in window.run.outlook.text())
    assert window.session.feed.forecast.low < 571 < window.session.feed.forecast.high
