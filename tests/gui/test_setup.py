import pytest
from PySide6.QtCore import QLocale

from gui.setup import protocol
from gui.setup.specimen import next_id
from rig.program.reading import load_program
from tests.gui.driving import answer, click, settle, type_in, until
from tests.support import LBF, PROGRAMS, write_program


def test_it_starts_on_the_simulator_and_fits_a_small_screen(window):
    assert window.banner.isVisible() and "SIMULATION" in window.banner.text()
    assert window.minimumSizeHint().width() <= 1300 and window.minimumSizeHint().height() <= 680


@pytest.mark.parametrize("locale", ["de_DE", "en_US"])
def test_neither_decimal_mark_ever_multiplies(qtbot, launch, locale):
    QLocale.setDefault(QLocale(locale))
    window = launch()
    height = window.setup.specimen.fields["height"]
    for text in ("1.5", "1,5", "38,1 mm"):
        type_in(qtbot, height, text)
        assert settle(qtbot, window).plan.program.specimen.height.value == pytest.approx(38.1)
    type_in(qtbot, height, "1,500")
    assert settle(qtbot, window) is None and "Ambiguous" in height.error.text()
    QLocale.setDefault(QLocale.c())


def test_errors_stand_beside_their_fields_and_nothing_starts(qtbot, window):
    fields = window.setup.protocol.fields
    for key, text, good, words in (
        ("stress", "900", "32", "load limit"),
        ("duration", "2", "0.4", "longer"),
        ("runout", "1,000", "", "comma"),
    ):
        type_in(qtbot, fields[key], text)
        click(qtbot, window.setup.seat)
        until(qtbot, lambda: not window.setup.tasks.pending)
        assert words in fields[key].error.text() and fields[key].error.isVisible()
        assert window.session.feed is None
        type_in(qtbot, fields[key], good)
    assert settle(qtbot, window) and not any(field.error.isVisible() for field in fields.values())


def test_units_change_the_figures_and_not_the_load(qtbot, window):
    type_in(qtbot, window.setup.protocol.fields["stress"], "40")
    for key, text in (("dry_mass", "950"), ("submerged_mass", "552"), ("saturated_mass", "952")):
        type_in(qtbot, window.setup.specimen.fields[key], text)
    settle(qtbot, window)
    assert window.setup.protocol.fields["stress"].beside.text() == "= 483.7 lbf"
    assert window.setup.specimen.gravity.text() == "2.375"
    window.setup.units.setCurrentIndex(1)
    assert settle(qtbot, window).plan.highest.peak / LBF == pytest.approx(483.7, abs=0.05)
    assert window.setup.protocol.fields["stress"].edit.text() == "275.79"


@pytest.mark.parametrize("name", ["two-level-increasing", "repeated-blocks", "random-spectrum", "sine-10-hz"])
def test_a_program_comes_out_as_it_went_in(qtbot, window, tmp_path, name):
    window.setup.open_program(PROGRAMS / f"{name}.yaml")
    answer(qtbot, window, "Take the file's")
    window.setup.save_program(tmp_path / "saved.yaml")
    until(qtbot, lambda: "Saved" in window.setup.notice.text.text())

    def loading(path):
        plan = load_program(path)
        return [
            value
            for _, step in zip(range(40), plan.steps(), strict=False)
            for value in (step.peak, step.cycles or 0, step.rest)
        ]

    assert loading(tmp_path / "saved.yaml") == pytest.approx(loading(PROGRAMS / f"{name}.yaml"), rel=2e-5)


def test_opening_a_program_keeps_the_measured_specimen_unless_told_otherwise(qtbot, window, tmp_path):
    type_in(qtbot, window.setup.specimen.fields["height"], "1.5")
    window.setup.open_program(
        write_program(tmp_path, "{stress: 32 psi, cycles: 5}", "limits: [{watch: load, above: 5 kN}]")
    )
    answer(qtbot, window, "Keep my specimen")
    program = settle(qtbot, window).plan.program
    assert (program.specimen.height.number, len(program.limits)) == (1.5, 1)
    assert "5 kN" in window.setup.protocol.others.text.text()


def test_the_block_editor(qtbot, window):
    window.setup.protocol.kind.setCurrentText(protocol.BLOCKS)
    editor = window.setup.protocol.editor
    click(qtbot, editor.buttons["Repeat"])
    assert settle(qtbot, window) is None and "never reached" in editor.error.text()
    editor.tree.topLevelItem(0).setText(2, "10")
    click(qtbot, editor.buttons["Rest"])
    editor.tree.topLevelItem(1).child(0).setText(1, "0,9 kN")
    plan = settle(qtbot, window).plan
    assert (plan.cycles, plan.levels[1].peak, plan.seconds(510)) == (510, 900, 510 + 5 * 600)


def test_ids_count_on():
    assert [next_id(used) for used in ("007", "A-19b", "core")] == ["008", "A-20b", "core"]
