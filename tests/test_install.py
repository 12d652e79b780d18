"""phasehold works when it is installed far from its checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


def call(*command, **options):
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    copy = tmp_path_factory.mktemp("repository")
    for folder in ("host", "firmware"):
        shutil.copytree(ROOT / folder, copy / folder)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = ("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        call(*git, *arguments)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_runs(repository, tmp_path, source):
    pip = (sys.executable, "-m", "pip")
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    call(*pip, "install", *offline, "--target", site, requirement)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    locate = "from phasehold.firmware_files import MAIN; print(MAIN)"
    assert call(sys.executable, "-c", locate, **away).startswith(str(site))
    summary = json.loads(call(site / "bin" / "phasehold", "demo", "--json", **away))
    assert summary["lock_time_s"] is not None
    assert (tmp_path / summary["report"]).stat().st_size > 100_000
