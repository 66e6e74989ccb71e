"""The API reference is up to date, and the worked example gives what its page says."""

import contextlib
import io
import math
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import analysis
import rig
from analysis import plugin
from tests import api_reference

PROJECT = Path(__file__).parents[1]
STUDY = PROJECT / "docs" / "examples" / "study"
# The mean and the standard deviation of log N for limestone, by stress in psi: Cowher and Kennedy (1975), Table 14.
PUBLISHED_LIVES = {24: (3.2120, 0.0815), 32: (2.7563, 0.0811), 40: (2.5475, 0.1106)}


def test_the_api_reference_is_up_to_date():
    is_up_to_date = api_reference.PAGE.read_text("utf-8") == api_reference.reference()
    assert is_up_to_date, "Run: python -m tests.api_reference"


def test_the_api_reference_has_every_public_name():
    page = api_reference.PAGE.read_text("utf-8")
    for module in (rig, analysis, plugin):
        for name in module.__all__:
            assert f"### `{module.__name__}.{name}`" in page
    assert "life(stress: float | np.ndarray, probability: float = 0.5) -> float | np.ndarray" in page


def study_blocks(language):
    """Return the example page's code blocks in one language, joined."""
    page = (STUDY / "README.md").read_text("utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))


def test_the_page_of_the_study_shows_its_script():
    _docstring, *script = (STUDY / "study.py").read_text("utf-8").splitlines()
    shown = study_blocks("python").splitlines()
    assert [line for line in shown if line] == [line for line in script if line]


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_the_study_runs_and_agrees_with_independent_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        study = SimpleNamespace(**runpy.run_path(str(STUDY / "study.py")))
    assert numbers_in(printed.getvalue()) == pytest.approx(numbers_in(study_blocks("text")), rel=0.02)

    stresses = [24, 24, 32, 32, 40, 40]
    lives = [life.cycles for life in study.simple_lives]
    for stress, life in zip(stresses, lives, strict=True):
        mean, deviation = PUBLISHED_LIVES[stress]
        assert math.log10(life) == pytest.approx(mean, abs=3 * deviation)

    slope, intercept = np.polyfit(np.log10(stresses), np.log10(lives), 1)
    assert study.fit.slope == pytest.approx(slope)
    assert study.fit.life(28) == pytest.approx(10**intercept * 28**slope)

    life_at_24 = math.sqrt(lives[0] * lives[1])
    life_at_40 = math.sqrt(lives[4] * lives[5])

    def cycle_ratio_at(cycle):
        return 400 / life_at_24 + (cycle - 400) / life_at_40

    result = study.result
    assert result.cycle_ratio == pytest.approx(cycle_ratio_at(result.fatigue_life))
    # A simulated specimen is made to reach its service life after 76 to 84 % of its damage.
    assert 0.76 < cycle_ratio_at(result.service_life.cycles) / result.cycle_ratio < 0.84

    assert study.left.get_ylabel() == "Stress (psi)"
    assert study.right.lines
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
