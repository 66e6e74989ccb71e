"""The menus."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu

import configs
from analysis.version import software_version
from gui.errorlog import log_file
from gui.frame.help import PAGES, Manual
from gui.laboratory import UNITS
from gui.parts.dialogs import YAML_FILES, ask, choose, present, show_outside
from gui.setup.programs import open_program, save_program
from gui.shortcut import make_shortcut

if TYPE_CHECKING:
    from gui.window import Window

_ABOUT = """fatigue-rig {}

Runs and analyses indirect tension tests on asphalt. Free software, under the MIT licence.

No driver has met real hardware, and it certifies compliance with no standard."""


def _add(menu: QMenu, text: str, action: Callable[[], object], key: str = "") -> QAction:
    made = menu.addAction(text)
    made.setShortcut(key)
    made.triggered.connect(lambda: action())
    return made


def add_menus(window: "Window") -> None:
    for title, fill in (("&File", _file), ("&View", _view), ("He&lp", _help)):
        window.header.menus.addMenu(menu := QMenu(title, window))
        fill(menu, window)


def _file(menu: QMenu, window: "Window") -> None:
    laboratory = window.laboratory

    def program(title: str, example: bool = False) -> None:
        window.go_to(window.setup)
        start = configs.FOLDER / "programs" if example else laboratory.folder
        choose(window, title, YAML_FILES, partial(open_program, window.setup), start)

    def save() -> None:
        window.go_to(window.setup)
        start = laboratory.folder / "program.yaml"
        choose(window, "Save the program", YAML_FILES, partial(save_program, window.setup), start, "save")

    _add(
        menu,
        "&Open a run…",
        lambda: choose(window, "Open a run", "Runs (*.h5 *.hdf5)", window.open, laboratory.folder),
        "Ctrl+O",
    )
    _add(menu, "&Import another machine's record…", window.library.choose_import)
    menu.addSeparator()
    _add(menu, "Open a &program…", lambda: program("Open a program"))
    _add(menu, "Open an &example program…", lambda: program("The examples", example=True))
    _add(menu, "&Save the program…", save)
    menu.addSeparator()
    _add(
        menu,
        "Put a shortcut on the &desktop",
        lambda: window.tasks.run(make_shortcut, lambda path: window.notice.say(f"The shortcut is {path}.")),
    )
    _add(menu, "&Close the window", window.close)


def _view(menu: QMenu, window: "Window") -> None:
    laboratory, group = window.laboratory, QActionGroup(menu)
    window.dark = menu.addAction("&Dark")
    window.dark.setCheckable(True)
    menu.addSeparator()
    for name in UNITS:
        group.addAction(action := _add(menu, name, partial(laboratory.set_units, name)))
        action.setCheckable(True)

    def tick_the_units() -> None:
        group.actions()[list(UNITS).index(laboratory.units)].setChecked(True)

    menu.aboutToShow.connect(tick_the_units)


def _help(menu: QMenu, window: "Window") -> None:
    for number, (title, name) in enumerate(PAGES.items()):
        _add(menu, title, lambda name=name: present(Manual(window, name)), "F1" * (number == 0))  # type: ignore[misc]
    menu.addSeparator()
    _add(menu, "Open the log of &errors", lambda: show_outside(log_file()))
    _add(menu, "&About", lambda: ask(window, "About", _ABOUT.format(software_version()), {"Close": None}))
