"""Every place that states the version gives the same one."""

import tomllib
from pathlib import Path

import rig

PROJECT = Path(__file__).parents[1]


def test_the_package_the_changelog_and_the_citation_have_the_projects_version():
    version = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert rig.__version__ == version
    changelog = (PROJECT / "CHANGELOG.md").read_text("utf-8").splitlines()
    assert next(line for line in changelog if line.startswith("## ")) == f"## {version}"
    assert f"version: {version}" in (PROJECT / "CITATION.cff").read_text("utf-8").splitlines()
