import importlib
import os
import sys

import pytest

from analysis.readers import method_file, method_plugins


def forget_plugins():
    """Do what a new process would: look for the plug-ins again."""
    importlib.invalidate_caches()
    for module in (method_file, method_plugins):
        for value in vars(module).values():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


class Packages:
    """Puts folders of installed packages on the path, and takes them off again."""

    def __init__(self):
        self._patch = pytest.MonkeyPatch()
        self._folders = []

    def add(self, folder):
        self._folders.append(str(folder))
        self._patch.syspath_prepend(folder)
        self._patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        forget_plugins()

    def remove_all(self):
        self._patch.undo()
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(tuple(self._folders)):
                del sys.modules[name]
        forget_plugins()


@pytest.fixture
def packages():
    installed = Packages()
    yield installed
    installed.remove_all()
