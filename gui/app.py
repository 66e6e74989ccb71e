"""`fatigue-rig-gui [RUN.h5 ...]`"""

import argparse
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import Any


def main() -> None:
    parser = argparse.ArgumentParser("fatigue-rig-gui", description="Set up, run and review fatigue tests.")
    parser.add_argument("runs", nargs="*", type=Path, metavar="RUN.h5", help="a run to open, or to attach to")
    runs = parser.parse_args().runs
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        parser.error("there is no screen to open a window on. The command fatigue-rig works without one.")
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        parser.error(f"Qt cannot be loaded ({error}). docs/window.md lists the system libraries that it needs.")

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
    if not runs:
        window.offer_unfinished()
    sys.exit(application.exec())


if __name__ == "__main__":
    main()
