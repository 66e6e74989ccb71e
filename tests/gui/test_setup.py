import json

import pytest
from PySide6.QtCore import QLocale, QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from gui.setup import loading
from gui.setup.programs import open_program, save_program
from gui.setup.specimen import next_id
from rig import api
from tests.gui.driving import answer, click, measure, settle, tiles, type_in, until
from tests.support import LBF, PROGRAMS, write_program

SPECIMEN = "specimen: {id: '7', mix: CBUQ, height: 63 mm, diameter: 100 mm%s}\n"


def test_neither_decimal_mark_ever_multiplies(qtbot, window):
    height = window.setup.specimen["height"]
    for locale in ("de_DE", "en_US"):
        QLocale.setDefault(QLocale(locale))
        for text in ("1.5", "1,5", "38,1 mm"):
            type_in(qtbot, height, text)
            assert settle(qtbot, window).plan.program.specimen.height.value == pytest.approx(38.1)
        type_in(qtbot, height, "1,500")
        assert settle(qtbot, window) is None and "Ambiguous" in height.error.text()
    QLocale.setDefault(QLocale.c())


def test_errors_stand_whole_beside_their_fields_and_nothing_starts(qtbot, window):
    forms = window.setup.loading
    for field, text, good, words in (
        (forms.block_form["stress"], "900", "32", "load limit of 1798 lbf"),
        (forms.program_form["pulse.duration"], "2", "0.4", "longer"),
        (forms.conditions.form["runout"], "1,000", "", "comma"),
        (window.setup.specimen["height"], "48", "1.89", "above the maximum, 19.69 in"),
        (window.setup.specimen["height"], "48 kg", "1.89", "unit of length"),
    ):
        type_in(qtbot, field, text)
        assert settle(qtbot, window) is None and not window.setup.seat_button.isEnabled()
        assert words in field.error.text() and field.error.isVisible() and window.header.simulation_banner.isVisible()
        until(qtbot, lambda error=field.error: error.height() >= error.heightForWidth(error.width()))
        type_in(qtbot, field, good)
    assert settle(qtbot, window) and window.setup.seat_button.isEnabled() and not field.error.isVisible()
    type_in(qtbot, field, "4.8")
    assert "higher than it is wide" in " ".join(settle(qtbot, window).estimate.warnings)


def test_units_change_the_figures_and_not_the_load(qtbot, window):
    stress, band = window.setup.loading.block_form["stress"], window.setup.loading.conditions.form["temperature.band"]
    type_in(qtbot, stress, "40")
    band.set_value("9 °F")
    for key, text in (("dry_mass", "950"), ("submerged_mass", "552"), ("saturated_mass", "952")):
        type_in(qtbot, window.setup.specimen[key], text)
    settle(qtbot, window)
    assert tiles(window.setup.preview.headlines)["Peak load"] == "483.7 lbf"
    assert window.setup.specimen.gravity.text() == "2.375"
    window.setup.units.box.setCurrentIndex(0)
    assert settle(qtbot, window).plan.highest.peak / LBF == pytest.approx(483.7, abs=0.05)
    assert (stress.edit.text(), stress.value(), band.value()) == ("275.8", "275.79 kPa", "5 °C")


def test_a_program_comes_out_as_it_went_in(qtbot, window, tmp_path):
    def steps(path):
        plan = api.load_program(path)
        first = zip(range(40), plan.steps(), strict=False)
        return [plan.preload, *(value for _, step in first for value in (step.peak, step.cycles or 0, step.rest))]

    for name in ("two-level-increasing", "repeated-blocks", "random-spectrum", "sine-10-hz", "strength"):
        open_program(window.setup, PROGRAMS / f"{name}.yaml")
        answer(qtbot, window, "Use the file's")
        settle(qtbot, window)
        save_program(window.setup, saved := tmp_path / f"{name}.yaml")
        until(qtbot, lambda: not window.setup.tasks.pending)
        assert steps(saved) == pytest.approx(steps(PROGRAMS / f"{name}.yaml"), rel=2e-5, nan_ok=True)


def test_a_program_keeps_its_holds_and_its_blocks_own_pulses(qtbot, window, tmp_path):
    for name in ("creep-and-recovery", "two-frequencies"):
        open_program(window.setup, PROGRAMS / f"{name}.yaml")
        answer(qtbot, window, "Use the file's")
        settle(qtbot, window)
        saved = tmp_path / f"{name}.yaml"
        save_program(window.setup, saved)
        until(qtbot, lambda: not window.setup.tasks.pending)
        opened = api.load_program(PROGRAMS / f"{name}.yaml").segments()
        for ours, theirs in zip(api.load_program(saved).segments(), opened, strict=True):
            assert (ours.timing, ours.count) == (theirs.timing, theirs.count)
            assert ours.level == pytest.approx(theirs.level, rel=2e-5)


def test_a_program_with_a_method_or_its_keys_keeps_its_loads(qtbot, window, tmp_path):
    for specimen_keys, keys in [
        ("", "method: dnit-135\nstrength: 1.7 MPa\nlevel: 20 %"),
        ("", "method: en-12697-24-e\nblocks: [{stress: 400 kPa, until: fracture}]\npreload: 60 N"),
        ("", "method: en-12697-24-f\nfailure: {stiffness: 0.4, from_cycle: 80}"),
        (", stress_formula: line, gauge_length: 50 mm", "blocks: [{stress: 400 kPa, until: fracture}]"),
        ("", "level: 300 kPa\nblocks: [{of_level: 50 %, cycles: 9}, {of_level: 100 %, until: fracture}]"),
    ]:
        (path := tmp_path / "p.yaml").write_text(SPECIMEN % specimen_keys + keys)
        open_program(window.setup, path)
        answer(qtbot, window, "Use the file's")
        ours, theirs = settle(qtbot, window).plan, api.load_program(path)
        assert [ours.preload, *ours.peaks()] == pytest.approx([theirs.preload, *theirs.peaks()], rel=1e-4)
        assert ours.program.pulse.seconds == theirs.program.pulse.seconds and ours.method == theirs.method
        assert ours.program.failure == theirs.program.failure
        assert ours.program.specimen.geometry.factors == pytest.approx(theirs.program.specimen.geometry.factors, 1e-4)


def test_opening_a_program_keeps_the_measured_specimen_and_shows_every_key(qtbot, window, tmp_path):
    type_in(qtbot, window.setup.specimen["height"], "1.5")
    more = "limits: [{watch: load, above: 5 kN, below: 10 N, action: log}]\nwaveforms: all"
    open_program(window.setup, write_program(tmp_path, "{stress: 32 psi, cycles: 5}", more))
    answer(qtbot, window, "Keep my specimen")
    program = settle(qtbot, window).plan.program
    assert (program.specimen.height.number, program.waveforms) == (1.5, "all")
    assert [str(one.above or one.below) for one in program.limits] == ["5 kN", "10 N"]
    assert "waveforms all" in window.setup.loading.extra_keys_notice.text.text()


def test_each_method_shows_only_what_it_needs(qtbot, window):
    forms = window.setup.loading

    def shown(method):
        forms.method_choice.set_value(method)
        assert settle(qtbot, window), window.setup.notice.text.text()
        parts = (forms.block_form, forms.program_form, forms.conditions.form)
        return {key for form in parts for key, field in form.fields.items() if field.isVisible()}

    assert shown("dnit-136") == {"temperature.target"}
    assert shown("own speed") == {"ramp", "travel", "temperature.target"}
    assert shown("dnit-135") == {"level", "strength", "temperature.target", "compensation"}
    assert {"modulus", "runout", "failure.stiffness"} < shown("dnit-183")
    for key, text in (("failure.stiffness", "50"), ("temperature.target", "77"), ("temperature.soak", "30")):
        type_in(qtbot, forms.conditions.form[key], text)
    program = settle(qtbot, window).plan.program
    assert (program.failure.stiffness, program.temperature.target.value, program.temperature.soak.value) == (
        0.5,
        25,
        1800,
    )


def test_blocks_outlast_the_wheel_and_another_protocol(qtbot, window):
    protocol, editor = window.setup.loading.block_form["protocol"], window.setup.loading.editor
    protocol.set_value(loading.ANY_BLOCKS)
    click(qtbot, editor.add_buttons["Repeat"])
    assert settle(qtbot, window) is None and "never reached" in editor.error.text()
    editor.tree.topLevelItem(0).setText(2, "10")
    click(qtbot, editor.add_buttons["Rest"])
    editor.tree.topLevelItem(1).child(0).setText(1, "0,9 kN")
    keys, spot = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier), QPointF(9, 9)
    notch = QWheelEvent(spot, spot, QPoint(), QPoint(0, 120), *keys, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(protocol.box, notch)
    assert protocol.value() == loading.ANY_BLOCKS
    for choice in (loading.ONE_LEVEL, loading.ANY_BLOCKS):
        protocol.set_value(choice)
    plan = settle(qtbot, window).plan
    assert (plan.cycles, plan.levels[1].peak, plan.seconds(510)) == (510, 900, 510 + 5 * 600)


def test_underlined_letters_reach_their_fields(qtbot, window):
    for letter, key in zip("imed", ("id", "mix", "height", "diameter"), strict=True):
        qtbot.keyClick(window, letter, Qt.KeyboardModifier.AltModifier)
        assert window.setup.specimen[key].edit.hasFocus()


def test_what_was_typed_comes_back_but_no_tested_specimen_s_measurements(qtbot, launch):
    first = launch()
    measure(first, height="2.1 in")
    type_in(qtbot, first.setup.specimen["notes"], "chipped")
    type_in(qtbot, first.setup.loading.block_form["stress"], "44")
    settle(qtbot, first)
    first.setup.loading.method_choice.set_value("dnit-183")
    type_in(qtbot, first.setup.loading.program_form["level"], "40")
    settle(qtbot, first)
    second = launch()  # as after a crash
    program = settle(qtbot, second).plan.program
    assert (program.specimen.notes, str(program.level)) == ("chipped", "40 %")
    second.setup.loading.method_choice.set_value("")
    assert str(settle(qtbot, second).plan.highest.typed) == "44 psi"
    of_the_first_release = {"program": second.setup.validated.plan.document.data, "station": "sim-stroke"}
    second.close()
    (api.home() / "window.json").write_text(json.dumps(of_the_first_release))
    form = launch().setup.specimen
    assert (form["mix"].value(), form["height"].value(), form["notes"].value()) == ("limestone", "", "")


def test_ids_count_on():
    assert [next_id(used) for used in ("007", "A-19b", "core")] == ["008", "A-20b", ""]
