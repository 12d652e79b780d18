"""An emulated Pico with whatever `phasehold flash` put on it."""

import functools
import re
import tempfile
from pathlib import Path
from unittest import mock

import tomlkit

from phasehold.config.template import preset_config, preset_text
from tests.emulation.pico import Pico, image
from tests.emulation.plant import Plant
from tests.support import run_cli


def preset(name, **sections):
    """The text of a preset, with some keys changed."""
    values = tomlkit.parse(preset_text(name)).unwrap()
    for section, changes in sections.items():
        values[section] = values.get(section, {}) | changes
    return tomlkit.dumps(values)


_latest = {}  # By version. Flashing over it copies only the files that differ, which is quicker.


@functools.cache
def _flashed(version, config_text):
    pico = Pico(image(version), _latest.get(version))
    pico.execute("pass")  # Stops the firmware that an earlier flash left.
    # A busy Pico is emulated at a fiftieth of its speed.
    patient = mock.patch.multiple("phasehold.deploy.prompt", PATIENCE_S=300, _SLOW_S=3000)
    with patient, tempfile.TemporaryDirectory() as folder, pico.serving() as port:
        config = Path(folder, "board.toml")
        config.write_text(config_text, encoding="utf-8")
        result = run_cli("flash", config, "--port", port, "--no-start")
    assert result.exit_code == 0, result.stderr
    _latest[version] = pico.flash_contents()
    return _latest[version]


def power_up(version, config_text):
    """Flashing is done once for each version and configuration."""
    return Pico(image(version), _flashed(version, config_text))


def power_up_at_8khz(version, telemetry_s):
    """The preset, on an oscillator whose EFC slope is a fifth steeper than it says."""
    pico = power_up(version, preset("pico-8khz", telemetry={"period_s": telemetry_s}))
    gain = 1.2 * preset_config("pico-8khz").dac.gain
    return pico, Plant(pico, 125e-6, gain, error=3e-6, jitter_s=6.3e-9)


def telemetry(pico):
    """The fields of each whole telemetry line so far."""
    lines = re.findall(r"#PH1 (.*?) ?\*\w+\r?\n", pico.output.decode(errors="replace"))
    return [dict(field.split("=") for field in line.split()) for line in lines]


def run_until_state(pico, state, limit_s):
    def reported():
        return [line["state"] for line in telemetry(pico)[-1:]] == [state]

    pico.run_until(reported, limit_s, every_s=limit_s / 100)
    return telemetry(pico)[-1]
