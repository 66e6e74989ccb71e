"""The File, View and Help menus of the main window."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMenu

import configs
from analysis.version import software_version
from gui.errorlog import log_file
from gui.frame.help import GUI_PAGE, MANUAL_PAGES, ManualDialog
from gui.parts.basics import add_menu_item
from gui.parts.dialogs import YAML_FILES, ask, choose_path, open_externally, show_dialog
from gui.setup.programs import open_program, save_program
from gui.shortcut import make_shortcut
from gui.state import UNITS

if TYPE_CHECKING:
    from gui.window import MainWindow

_ABOUT = """fatigue-rig {version}

Runs and analyses indirect tension tests on asphalt. Free software, under the MIT licence.

No driver has been tested on real hardware. The software does not certify compliance with any standard."""


def add_menus(window: "MainWindow") -> None:
    window.header.menus.addMenu(_file_menu(window))
    window.header.menus.addMenu(_view_menu(window))
    window.header.menus.addMenu(_help_menu(window))


def _file_menu(window: "MainWindow") -> QMenu:
    app_state = window.app_state

    def choose_run() -> None:
        choose_path(window, "Open a run", "Runs (*.h5 *.hdf5)", window.open_run, app_state.runs_folder)

    def choose_program(title: str, folder: Path) -> None:
        window.go_to(window.setup)
        choose_path(window, title, YAML_FILES, partial(open_program, window.setup), folder)

    def choose_where_to_save() -> None:
        window.go_to(window.setup)
        suggestion = app_state.runs_folder / "program.yaml"
        choose_path(window, "Save the program", YAML_FILES, partial(save_program, window.setup), suggestion, "save")

    def create_shortcut() -> None:
        window.tasks.run(make_shortcut, lambda path: window.notice.show_text(f"Created the shortcut {path}."))

    examples = configs.FOLDER / "programs"
    menu = QMenu("&File", window)
    add_menu_item(menu, "&Open a run…", choose_run, "Ctrl+O")
    add_menu_item(menu, "&Import another machine's record…", window.library.choose_file_to_import)
    menu.addSeparator()
    add_menu_item(menu, "Open a &program…", lambda: choose_program("Open a program", app_state.runs_folder))
    add_menu_item(menu, "Open an &example program…", lambda: choose_program("Open an example program", examples))
    add_menu_item(menu, "&Save the program…", choose_where_to_save)
    menu.addSeparator()
    add_menu_item(menu, "Create a &desktop shortcut", create_shortcut)
    add_menu_item(menu, "&Close the window", window.close)
    return menu


def _view_menu(window: "MainWindow") -> QMenu:
    menu = QMenu("&View", window)
    menu.addAction(window.dark_theme)
    menu.addSeparator()
    exclusive_group = QActionGroup(menu)
    unit_items = {}
    for name in UNITS:
        item = add_menu_item(menu, name, partial(window.app_state.set_units, name))
        item.setCheckable(True)
        exclusive_group.addAction(item)
        unit_items[name] = item
    menu.aboutToShow.connect(lambda: unit_items[window.app_state.units].setChecked(True))
    return menu


def _help_menu(window: "MainWindow") -> QMenu:
    def show_manual(page: str) -> None:
        show_dialog(ManualDialog(window, page))

    def show_about() -> None:
        ask(window, "About", _ABOUT.format(version=software_version()), actions={}, cancel="Close")

    menu = QMenu("He&lp", window)
    for title, page in MANUAL_PAGES.items():
        add_menu_item(menu, title, partial(show_manual, page), "F1" if page == GUI_PAGE else "")
    menu.addSeparator()
    add_menu_item(menu, "Open the &error log", lambda: open_externally(log_file()))
    add_menu_item(menu, "&About", show_about)
    return menu
