"""docs/build.md against the firmware's pins."""

import re
import tomllib

import pytest

from phasehold.config.board_models import MODELS
from phasehold.config.template import preset_config
from tests.support import ROOT

PAGE = (ROOT / "docs" / "build.md").read_text(encoding="utf-8")
WIRING = {
    role: cells.split(" | ")[1:]
    for role, cells in re.findall(r"^\| `(\w+)` \| (.* \| P[A-C]\d+) \|$", PAGE, re.MULTILINE)
}


def breadboard():
    config = preset_config("pico")
    for section, keys in tomllib.loads(re.findall(r"```toml\n(.*?)```", PAGE, re.S)[0]).items():
        config = config.changed(section, **keys)
    return config


@pytest.mark.parametrize(("column", "model"), [(0, "pico"), (1, "pyboard"), (2, "blackpill")])
def test_the_tables_give_the_default_pins(column, model):
    prefix = "GP" if model == "pico" else "P"
    for role, cells in WIRING.items():
        if cells[column] != "not needed":
            assert cells[column].split()[0] == f"{prefix}{MODELS[model].pins[role]}", role


@pytest.mark.parametrize("name", ["pico", "pyboard", "blackpill"])
def test_the_tables_have_every_pin_in_use(name):
    config = preset_config(name).changed("board", tdc=True)
    assert config.board.pins_in_use(config).keys() - WIRING.keys() == {"led"}


def test_the_picos_header_numbers_are_the_schematics(circuit):
    header = {f"{pin.name} ({pin.number})" for pin in circuit.parts["U301"].device.pins}
    assert {cells[0] for cells in WIRING.values()} - header == {"not needed"}


def test_the_breadboards_settings_follow_from_its_parts():
    config = breadboard()
    assert config.board.dac_bus == "i2c"
    assert config.dac.gain == pytest.approx(2.5 / 65536 * 2 / 10e6, rel=0.01, abs=0)
    assert config.dac.filter_s == pytest.approx(1e3 * 10e-6)
