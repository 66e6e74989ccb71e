"""`fatigue-rig-gui [RUN.h5 ...]`"""

import argparse
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import Any

from gui.errorlog import start_logging, tell_without_qt


def main() -> None:
    start_logging()
    parser = argparse.ArgumentParser("fatigue-rig-gui", description="Set up, run and review fatigue tests.")
    parser.add_argument("runs", nargs="*", type=Path, metavar="RUN.h5", help="a run to open, or to attach to")
    runs = parser.parse_args().runs
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        parser.error("there is no screen to open a window on. The command fatigue-rig works without one.")
    try:
        from PySide6.QtCore import qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        advice = "Try: pip install --force-reinstall pyside6-essentials"
        if sys.platform == "linux":
            advice = "docs/window.md lists the system libraries that it needs."
        tell_without_qt(f"Qt cannot be loaded ({error}). {advice}")
        sys.exit(2)
    qInstallMessageHandler(_log_for_qt)
    sys.excepthook = _report_without_window

    import shiboken6

    from gui.window import Window

    application = QApplication(["fatigue-rig"])
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the engine is another process, and goes on
    window = Window()

    def report(kind: Any, error: Any, trace: Any) -> None:
        traceback.print_exception(kind, error, trace)
        window.notice.complain(error)

    sys.excepthook = report
    window.show()
    for run in runs:
        window.open(run)
    status = application.exec()
    shiboken6.delete(window)  # while Qt's timers can still be stopped
    sys.exit(status)


def _report_without_window(kind: Any, error: Any, trace: Any) -> None:
    traceback.print_exception(kind, error, trace)
    tell_without_qt(f"The window could not be opened: {error!r}. A running test is not affected.")


def _log_for_qt(kind: Any, _context: Any, text: str) -> None:
    if kind == type(kind).QtFatalMsg:  # such as a platform plugin that does not load; Qt then aborts
        tell_without_qt(f"Qt has given up: {text}")
    else:
        print(f"Qt: {text}", file=sys.stderr)


if __name__ == "__main__":
    main()
