"""Crashes to try, for the tests and, in greater numbers, for the benchmarks."""

import shutil
import time

import numpy as np
import psutil

import rig
from rig.control import client
from rig.engine.job import Job
from rig.store.contents import journal_path
from rig.store.reader import Run
from tests.support import make_plan, make_station, simulate, wait_for

BLOCKS = "{repeat: 200, blocks: [{stress: 8 psi, cycles: 40}, {stress: 10 psi, cycles: 20}]}"


def true_rows(folder):
    return simulate(folder / "whole.h5", BLOCKS).record.cycles


def wrong_rows(record, truth):
    index = record.cycles["cycle"] - 1
    same = [(column == truth[name][index]) | np.isnan(truth[name][index]) for name, column in record.cycles.items()]
    return int((~np.all(same, axis=0)).sum())


def kill_engine(path, pid):
    engine = psutil.Process(pid)
    engine.kill()
    wait_for(lambda: client.status(path)["engine_pid"] is None)


def killed_run(path, delay, speed=100):
    """Kill an engine `delay` seconds after its start. Returns the cycle that it last reported, and when."""
    views = client.launch(Job(path, make_plan(BLOCKS), make_station(), 1, speed))
    pid = next(views)["engine_pid"]
    views.close()
    time.sleep(delay)
    reported = client.status(path)["cycle"]
    kill_engine(path, pid)
    return reported


def power_cut(source, target, random):
    """Copy a crashed run with its journal cut or garbled at a random offset, and its HDF5 file in any state."""
    journal = bytearray(journal_path(source).read_bytes())
    offset, kind = int(random.integers(len(journal))), random.choice(["cut", "zeros", "noise", "sector", "bit"])
    if kind == "cut":
        del journal[offset:]
    elif kind == "bit":
        journal[offset] ^= 4
    else:
        length = min(4096, len(journal) - offset) if kind == "sector" else len(journal) - offset
        journal[offset : offset + length] = bytes(length) if kind == "zeros" else random.bytes(length)
    journal_path(target).write_bytes(journal)
    shutil.copy(source, target)
    if offset > 20_000 and random.random() < 0.6:  # a header that was synced is not lost together with the file
        with target.open("r+b") as file:
            file.truncate(int(random.integers(target.stat().st_size)))
    return offset / journal_path(source).stat().st_size


def recovered(path):
    assert rig.recover(path)
    assert rig.verify(path) is None
    return Run(path).record
