import gc
import os
import shutil
from pathlib import Path

import numpy as np
import psutil

from analysis.cycles.rows import ROW, blank_rows
from tests.benchmarks.figures import Figure, best_of
from tests.support import make_plan, simulate


def measure(folder):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import QEvent
    from PySide6.QtWidgets import QApplication

    from gui.window import Window
    from rig.control.feed import Feed

    application, random = QApplication.instance() or QApplication([]), np.random.default_rng(0)
    window = Window()
    window.show()
    window.go_to(window.run)
    phase = np.linspace(0, np.pi, 500)
    pulse = {"time": phase, "load": np.sin(phase), "command": np.sin(phase), "horizontal": np.sin(phase - 0.2)}

    def grow(feed, count):
        rows = blank_rows(count)
        rows["cycle"] = len(feed.traces["modulus"]) + 1 + np.arange(count)
        rows["load_target"], rows["load_peak"], rows["load_valley"] = 900, 900, 89
        for name in ("horizontal_permanent", "vertical_permanent", "horizontal_resilient"):
            rows[name] = 0.01 * np.log1p(rows["cycle"]) + random.normal(0, 1e-4, count)
        feed.add({name: rows[name] for name in ROW.names}, ())
        feed.view = {
            "simulated": True,
            "phase": "cycling",
            "cycle": int(rows["cycle"][-1]),
            "ending": None,
            "pulse": pulse,
        }

    def attach(count):
        feed = window.session.feed = Feed(Path("benchmark.h5"), lambda: iter(()))
        feed.plan, feed.done = make_plan("{load: 900 N, until: fracture}"), True
        window.session.attached.emit()
        grow(feed, count)
        return feed

    def update(feed):
        grow(feed, 1)
        window.run.refresh()
        application.processEvents()
        application.processEvents()

    def megabytes():
        application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return psutil.Process().memory_info().rss / 1e6

    for logarithmic in (False, True):
        window.run.log_axis.setChecked(logarithmic)
        short, long = (best_of(20, lambda feed=attach(count): update(feed)) for count in (980, 1_000_000))  # noqa: B008
        name = f"A redraw at 1,000,000 cycles against one at 1,000, {'log' if logarithmic else 'linear'} axis"
        yield Figure(name, f"{long / short:.2f} times ({1000 * long:.0f} ms)", "2 times", long <= 2 * short)

    def growth(name, step, warm_up, count):
        sizes = []
        for rounds in (warm_up, count):
            for _ in range(rounds):
                step()
            sizes.append(megabytes())
        return Figure(
            name,
            f"{sizes[1] - sizes[0]:+.1f} MB on {sizes[0]:.0f} MB",
            "level, within 5 %",
            sizes[1] <= 1.05 * sizes[0],
        )

    feed = attach(1000)
    yield growth("The window's memory after 10,000 updates", lambda: update(feed), 300, 10_000)
    original = simulate(folder / "run.h5", "{stress: 16 psi, until: fracture}").path
    window.go_to(window.review)

    def open_and_close():
        window.review.open_run(Path(shutil.copy(original, folder / "copy.h5")))
        while window.review.tasks.pending:
            application.processEvents()
        window.review.close_run.click()

    yield growth("After 100 runs opened and closed", open_and_close, 10, 100)
