"""The command `fatigue-rig-gui [RUN.h5 ...]`, which starts the GUI.

Qt is imported only after the error log has started, so that a broken installation of Qt is reported too.
"""

import argparse
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import Any

from gui.errorlog import report_without_qt, start_logging


def main() -> None:
    start_logging()
    parser = argparse.ArgumentParser("fatigue-rig-gui", description="Set up, run and review fatigue tests.")
    parser.add_argument("runs", nargs="*", type=Path, metavar="RUN.h5", help="a run to open, or to attach to")
    runs = parser.parse_args().runs
    if not _has_display():
        parser.error("there is no display for the GUI. The command fatigue-rig works without one.")
    try:
        from PySide6.QtCore import qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        advice = "Try: pip install --force-reinstall pyside6-essentials"
        if sys.platform == "linux":
            advice = "docs/gui.md lists the system libraries that it needs."
        report_without_qt(f"Qt cannot be loaded ({error}). {advice}")
        sys.exit(2)
    qInstallMessageHandler(_log_qt_message)
    sys.excepthook = _report_startup_error

    import shiboken6

    from gui.window import MainWindow

    application = QApplication(["fatigue-rig"])
    # Ctrl+C ends the GUI at once. A running test continues, because its engine is another process.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    window = MainWindow()

    def report_in_window(error_type: Any, error: Any, trace: Any) -> None:
        traceback.print_exception(error_type, error, trace)
        window.notice.show_exception(error)

    sys.excepthook = report_in_window
    window.show()
    for run in runs:
        window.open_run(run)
    exit_code = application.exec()
    shiboken6.delete(window)  # Later, while Python shuts down, Qt could no longer stop the window's timers.
    sys.exit(exit_code)


def _has_display() -> bool:
    if sys.platform != "linux":
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))


def _report_startup_error(error_type: Any, error: Any, trace: Any) -> None:
    traceback.print_exception(error_type, error, trace)
    report_without_qt(f"The GUI could not be opened: {error!r}. A running test is not affected.")


def _log_qt_message(message_type: Any, _context: Any, text: str) -> None:
    if message_type.name == "QtFatalMsg":  # For example, a platform plugin does not load. Qt then aborts.
        report_without_qt(f"Qt had a fatal error: {text}")
    else:
        print(f"Qt: {text}", file=sys.stderr)


if __name__ == "__main__":
    main()
