"""`python -m tests.mutation GROUP...` makes small changes to the source, and lists those that no test notices.

A group is a name in groups.py. One of its files may be given instead, also with lines: `rig/store/journal.py:30-60`.
It needs `pip install cosmic-ray`, and Linux or macOS. No file is changed: each mutant lives in a forked process.
"""

import difflib
import importlib
import math
import mmap
import os
import signal
import sys
import time
from pathlib import Path

import parso
import pytest
from _pytest.runner import runtestprotocol

from tests.mutation.groups import GROUPS
from tests.mutation.mutants import install, mutants_of

SLOWDOWN_ALLOWED = 3  # times the sound code's time; a mutant that takes longer is taken to hang, and counts as killed
SPARE_CPU_SECONDS = 2
SPARE_WALL_SECONDS = 30
SURVIVED = 77  # an exit code that no mutant gives by accident


class MutationRun:
    """A pytest plugin that takes the place of its loop, so that the tests are collected only once."""

    def __init__(self, path, first_line, last_line):
        self.path = path
        self.first_line = first_line
        self.last_line = last_line
        self.text = Path(path).read_text(encoding="utf-8")
        self.tree = parso.parse(self.text)
        self.running = mmap.mmap(-1, 4)  # shared with the forked process: the position of the test that it has reached
        self.counts = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        self.tests = list(session.items)
        self.module = importlib.import_module(self.path.removesuffix(".py").replace("/", "."))
        cpu_before = time.process_time()
        wall_before = time.monotonic()
        if session.testsfailed or not self.tests or not self.all_pass():
            pytest.exit(f"The tests of {self.path} must pass before it is mutated.")
        self.cpu_seconds = SLOWDOWN_ALLOWED * (time.process_time() - cpu_before) + SPARE_CPU_SECONDS
        self.wall_seconds = SLOWDOWN_ALLOWED * (time.monotonic() - wall_before) + SPARE_WALL_SECONDS
        if not self.survives(None):
            pytest.exit(f"The tests fail when {self.path} is loaded again unchanged, so every mutant would die.")

        mutants = [mutant for mutant in mutants_of(self.tree) if self.first_line <= mutant.line <= self.last_line]
        survivors = [mutant for mutant in mutants if self.survives(mutant)]
        self.counts = (len(mutants), len(mutants) - len(survivors), len(survivors))
        return True

    def all_pass(self):
        for position, (test, following) in enumerate(zip(self.tests, [*self.tests[1:], None], strict=True)):
            self.running[:] = position.to_bytes(4)
            if any(report.failed for report in runtestprotocol(test, log=False, nextitem=following)):
                return False
        return True

    def survives(self, mutant):
        self.running[:] = bytes(4)
        process = os.fork()
        if process == 0:
            self.try_and_exit(mutant)
        _, status = os.waitpid(process, 0)
        if os.waitstatus_to_exitcode(status) == SURVIVED:
            return True
        # The next mutant is close by, so the test that killed this one goes first.
        killer = self.tests.pop(int.from_bytes(self.running[:]))
        self.tests.insert(0, killer)
        return False

    def try_and_exit(self, mutant):
        try:
            signal.setitimer(signal.ITIMER_PROF, self.cpu_seconds)
            signal.setitimer(signal.ITIMER_REAL, self.wall_seconds)
            source = mutant.source(self.tree) if mutant else self.text
            install(self.module, source)
            if self.all_pass():
                if mutant:
                    self.show(mutant, source)
                os._exit(SURVIVED)
        finally:
            os._exit(1)

    def show(self, mutant, source):
        differences = difflib.unified_diff(self.text.splitlines(), source.splitlines(), n=0)
        changed = [f"  {line[0]} {line[1:].strip()}" for line in list(differences)[3:]]
        print(f"{self.path}:{mutant.line} survived", *changed, sep="\n", flush=True)


def main():
    tests_of = {path: tests for group in GROUPS.values() for path, tests in group.items()}
    targets = [target for name in sys.argv[1:] for target in GROUPS.get(name, [name])]
    if not targets or any(target.partition(":")[0] not in tests_of for target in targets):
        sys.exit(f"{__doc__}\nThe groups are {', '.join(GROUPS)}.")
    table = ["| File | Mutants | Killed | Survived |", "|---|---|---|---|"]
    for target in targets:
        path, _, lines = target.partition(":")
        first, _, last = lines.partition("-")
        run = MutationRun(path, int(first or 0), float(last or first or math.inf))
        options = ["-n0", "-qq", "--tb=no", "-s", "--assert=plain", "-p", "no:cacheprovider"]
        pytest.main([*options, *tests_of[path]], plugins=[run])
        if run.counts is None:
            sys.exit(1)
        table.append(f"| {target} | {' | '.join(map(str, run.counts))} |")
    print(*table, sep="\n")


if __name__ == "__main__":
    main()
