"""What `flash` installs for the `pico-8khz` preset, on MicroPython's own image."""

import numpy as np
import pytest

from tests.emulation.installed import power_up_at_8khz, run_until_state, telemetry
from tests.emulation.pico import VERSIONS

pytestmark = pytest.mark.emulator


@pytest.mark.parametrize("version", VERSIONS)
def test_boots_locks_holds_over_and_relocks(version):
    pico, plant = power_up_at_8khz(version, telemetry_s=0.4)
    pico.run_until(lambda: plant.lock_pin, 3.5)
    locked_s, busy = plant.time_s, pico.mcu.core.cycles
    pico.run(0.4)
    load = (pico.mcu.core.cycles - busy) / (0.4 * 125e6)
    locked = plant.errors_since(locked_s)
    # The pulse leaves on a cycle of the Pico's clock, which is 2.3 ns rms that averages out.
    assert plant.lock_pin and abs(np.mean(locked)) < 1e-9 and np.std(locked) < 3e-9
    assert len(plant.codes_since(locked_s)) == pytest.approx(len(locked), abs=1)
    before, line = telemetry(pico)[-2:]
    assert (line["state"], line["missed"]) == ("locked", before["missed"]) and load < 0.7

    plant.reference.present = False
    lost_s = plant.time_s
    run_until_state(pico, "holdover", 0.8)
    pico.run(0.4)
    held = np.mean(plant.errors_since(plant.time_s - 0.05))
    assert not plant.lock_pin and np.std(plant.codes_since(plant.time_s - 0.1)) < 1
    assert abs(held) < int(telemetry(pico)[-1]["bound_ps"]) * 1e-12 < 3e-9

    plant.reference.present = True
    back_s = plant.time_s
    pico.run_until(lambda: plant.lock_pin, 2)
    line = telemetry(pico)[-1]
    assert max(map(abs, plant.errors_since(locked_s))) < 8e-9
    assert (line["exceptions"], plant.bad_frames, pico.resets) == ("0", [], 0)
    print(
        f"8 kHz on {version}: locked at {locked_s:.1f} s, error {np.mean(locked) * 1e9:.2f} ns; "
        f"{held * 1e9:.2f} ns after {back_s - lost_s:.1f} s of holdover; "
        f"relocked in {plant.time_s - back_s:.1f} s; processor {load:.0%} busy"
    )

    pico.execute("pass")  # Ctrl-C, as mpremote sends it.
    assert abs(plant.frequency_error) < 1e-8 and not plant.codes_since(plant.time_s - 0.1)
