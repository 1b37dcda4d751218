"""A result says which code made it."""

import subprocess
import tomllib

import pytest

from helpers import ROOT


def test_a_result_has_the_version_of_the_changelog_and_the_commit(finished):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert finished.summary["versions"]["bnspe"] == version
    assert (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").split("\n## ")[1].startswith(version)
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    if not (ROOT / ".git").exists():
        pytest.skip("this is no clone")
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    assert finished.summary["commit"].removesuffix("-dirty") == head
