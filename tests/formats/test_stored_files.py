"""What a release stored opens, whole, in every later one. These samples never change.

`steer`'s state is opened in tests/remote/test_steer_command.py.
"""

import csv
import shutil
import tomllib
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

import phasehold
from phasehold.device.log_file import LogFile
from phasehold.device.log_format import Row
from phasehold.records.reader import read_record
from phasehold_fw.core.discipline import Discipline
from phasehold_fw.storage import SavedState
from tests.loops import config
from tests.operation.rig import Rig

HERE = Path(__file__).parent


def test_configuration_1():
    path = HERE / "configuration-1.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    loaded = phasehold.design(path).config.model_dump()
    del written["format"]
    for section, keys in written.items():
        assert {key: loaded[section][key] for key in keys} == keys


def test_log_1_is_read_and_appended_to(tmp_path):
    path = Path(shutil.copy(HERE / "log-1.csv", tmp_path))
    before = path.read_bytes()
    rows = list(csv.DictReader(path.read_text().splitlines()[2:]))
    record = read_record(path)
    assert record.phase_s.tolist() == [float(row["phase_s"]) for row in rows]
    assert record.columns["dac"].tolist() == [float(row["dac"]) for row in rows]

    sample = Rig(tmp_path).run(3)[-1]
    with closing(LogFile(path)) as log:
        log.append(Row(datetime.now(UTC), "start", sample))
    assert path.read_bytes().startswith(before)
    assert len(path.read_text().splitlines()) == 3 + len(rows) + 1


def test_saved_state_1(tmp_path):
    """It was saved at code 28995, with 5e-10 a day of ageing and 2e-11 per kelvin."""
    shutil.copy(HERE / "saved-state-1.txt", tmp_path / "state1.txt")
    core = Discipline(phasehold.design(config()).integers, SavedState(f"{tmp_path}/").values)
    learned = core.learner.saved()
    assert core.code == 28995
    assert (learned["ageing"], learned["tempco"]) == pytest.approx((5e8, 2e7), rel=0.01)
