import contextlib

import pytest

from tests.interface import workbench


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    workbench.lay_out(folder)
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("FATIGUE_RIG_HOME", str(folder / "home"))
        patch.setenv("WAKEPY_FAKE_SUCCESS", "1")
        workbench.make_new_runs()
    return folder


@pytest.fixture
def among_inputs(inputs, monkeypatch):
    monkeypatch.chdir(inputs)
