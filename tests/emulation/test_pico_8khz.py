"""What `flash` installs for the `pico-8khz` preset, on MicroPython's own image."""

import numpy as np
import pytest

from tests.emulation.installed import power_up_at_8khz, run_until_state, telemetry
from tests.emulation.pico import VERSIONS
from tests.emulation.plant import READBACK_OFFSET_S

pytestmark = pytest.mark.emulator


@pytest.mark.parametrize("version", VERSIONS)
def test_boots_locks_holds_over_and_relocks(version):
    pico, plant = power_up_at_8khz(version, telemetry_s=0.3)

    def errors_s(since_s):
        return np.array(plant.errors_since(since_s)) - READBACK_OFFSET_S

    pico.run_until(lambda: plant.lock_pin, 3.5)
    locked_s, busy = plant.time_s, pico.mcu.core.cycles
    pico.run(0.3)
    load = (pico.mcu.core.cycles - busy) / (0.3 * 125e6)
    locked, writes = errors_s(locked_s), len(plant.codes_since(locked_s))
    earlier, locked_line = telemetry(pico)[-2:]

    plant.reference.present = False
    lost_s = plant.time_s
    run_until_state(pico, "holdover", 0.8)
    pico.run(0.2)
    held_s, held_line = np.mean(errors_s(plant.time_s - 0.05)), telemetry(pico)[-1]
    held_codes, held_pin = plant.codes_since(plant.time_s - 0.05), plant.lock_pin

    plant.reference.present = True
    back_s = plant.time_s
    pico.run_until(lambda: plant.lock_pin, 2)
    relock_s, line = plant.time_s - back_s, telemetry(pico)[-1]
    worst_s = np.max(np.abs(errors_s(locked_s)))
    pico.execute("pass")  # Ctrl-C, as mpremote sends it.
    print(
        f"8 kHz on {version}: locked at {locked_s:.1f} s, error {np.mean(locked) * 1e9:.2f} ns; "
        f"{held_s * 1e9:.2f} ns after {back_s - lost_s:.1f} s of holdover; "
        f"relocked in {relock_s:.1f} s; processor {load:.0%} busy"
    )

    # The pulse leaves on a cycle of the Pico's clock, which is 2.3 ns rms that averages out.
    assert abs(np.mean(locked)) < 1e-9 and np.std(locked) < 3e-9 and worst_s < 8e-9
    assert writes == pytest.approx(len(locked), abs=1) and load < 0.8
    assert (locked_line["state"], locked_line["missed"]) == ("locked", earlier["missed"])
    assert not held_pin and np.std(held_codes) < 2
    assert abs(held_s) < int(held_line["bound_ps"]) * 1e-12 < 3e-9
    assert (line["exceptions"], plant.bad_frames, pico.resets) == ("0", [], 0)
    assert abs(plant.frequency_error) < 1e-8 and not plant.codes_since(plant.time_s - 0.1)
