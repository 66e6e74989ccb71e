"""Measures the GUI: its redraws and its memory in a long test, and its Library with thousands of runs."""

import gc
import os
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from analysis.cycles.rows import ROW, blank_rows
from tests.benchmarks.figures import Figure, best_of
from tests.support import make_plan, make_station, simulate


def measure(folder):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import QEvent
    from PySide6.QtWidgets import QApplication

    from gui.window import MainWindow
    from rig.control.feed import Feed

    application = QApplication.instance() or QApplication([])
    random = np.random.default_rng(0)
    window = MainWindow()
    window.show()
    window.go_to(window.run)
    phase = np.linspace(0, np.pi, 500)
    pulse = {"time": phase, "load": np.sin(phase), "command": np.sin(phase), "horizontal": np.sin(phase - 0.2)}

    def grow(feed, count):
        rows = blank_rows(count)
        rows["cycle"] = len(feed.traces["modulus"]) + 1 + np.arange(count)
        rows["load_target"] = 900
        rows["load_peak"] = 900
        rows["load_valley"] = 89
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
        with mock.patch.object(Feed, "start"):
            session = window.activities.follow(folder / "benchmark.h5")
        feed = session.feed
        feed.plan = make_plan("{load: 900 N, until: fracture}")
        feed.station = make_station()
        grow(feed, count)
        return feed

    def update(feed):
        grow(feed, 1)
        window.activities.updated.emit()
        application.processEvents()
        application.processEvents()

    def megabytes():
        application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return psutil.Process().memory_info().rss / 1e6

    def redraw_seconds(cycle_count):
        feed = attach(cycle_count)
        return best_of(20, lambda: update(feed))

    for logarithmic in (False, True):
        window.run.cycling.log_axis.setChecked(logarithmic)
        short = redraw_seconds(980)
        long = redraw_seconds(1_000_000)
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
    yield growth("The GUI's memory after 10,000 updates", lambda: update(feed), 300, 10_000)
    original = simulate(folder / "run.h5", "{stress: 16 psi, until: fracture}").path
    window.go_to(window.review)

    def open_and_close():
        window.review.open_runs([Path(shutil.copy(original, folder / "copy.h5"))])
        while window.review.tasks.pending or window.review.curves.tasks.pending:
            application.processEvents()
        window.review.close_button.click()

    yield growth("After 100 runs opened and closed", open_and_close, 10, 100)
    yield from library(folder, window)


def library(folder, window, count=5000):
    import h5py

    from rig import api

    original = simulate(folder / "short.h5", "{stress: 40 psi, cycles: 3}").path
    runs = folder / "library"
    for number in range(count):
        (runs / str(number // 100)).mkdir(parents=True, exist_ok=True)
        shutil.copy(original, runs / str(number // 100) / f"{number}.h5")

    def open_each():
        for path in runs.glob("*/*.h5"):
            h5py.File(path, "r").close()

    opening = best_of(1, open_each)
    first = best_of(1, lambda: list(api.list_runs([runs])))
    again = best_of(1, lambda: list(api.list_runs([runs])))
    name = f"Listing {count:,} runs against only opening each with h5py"
    yield Figure(f"{name}, the first time", f"{first / opening:.1f} times ({first:.1f} s)")
    yield Figure(f"{name}, afterwards", f"{again / opening:.2f} times ({again:.2f} s)", "1 time", again <= opening)
    window.library.model.all = list(api.list_runs([runs]))[-1][0]
    search = best_of(3, lambda: [window.library.search.set_value(text) for text in ("lime", "")]) / 2
    yield Figure(
        "A search among them, against that listing",
        f"{search / again:.2f} times ({1000 * search:.0f} ms)",
        "1 time",
        search <= again,
    )
