import difflib
import math
import zlib
from typing import TYPE_CHECKING, Any, Literal

from pydantic import field_validator

from phasehold.config import board_pins
from phasehold.config.board_dacs import DACS
from phasehold.config.board_models import MODELS, BoardModel, PinName
from phasehold.config.section import Section, setting

if TYPE_CHECKING:
    from phasehold.config.schema import Config

FAST_BELOW_S = 0.01  # Shorter intervals need the per-edge kernel.
_DITHER_PERIOD_MS = 4
_IDLE_NAP_MS = 20
_TDC_CLOCK_RANGE_HZ = (4.1e6, 16e6)  # Two cycles must fit its 500 ns range.

_DAC_PINS = {
    "spi": ["dac_cs", "dac_sck", "dac_mosi"],
    "i2c": ["sda", "scl"],
    "pwm": ["dac_out"],
    "internal": [],
}
_SENSOR_PINS = {"none": [], "tmp117": ["sda", "scl"], "ds18b20": ["onewire"]}
_TDC_PINS = ["tdc_sck", "tdc_mosi", "tdc_miso", "tdc_cs", "tdc_enable"]


class Board(Section):
    """The board that runs the firmware, and the parts wired to it."""

    model: Literal["pico", "pico2", "pyboard", "blackpill"] | None = setting(
        None, "", "pico, pico2, pyboard or blackpill. Unset: a design for the host alone."
    )
    dac: Literal[
        "ad5683r", "ad5693r", "dac8550", "dac8551", "dac80501", "mcp4725", "internal", "pwm"
    ] = setting(
        "ad5683r",
        "",
        "ad5683r, ad5693r, dac8550, dac8551, dac80501, mcp4725, internal (pyboard) or pwm.",
    )
    dac_address: int | None = setting(
        None, "", "I²C address, if not the chip's lowest. With one, a dac80501 is on I²C, not SPI."
    )
    dac_double_range: bool = setting(
        False, "", "0 to 5 V in place of 0 to 2.5 V, for an ad5683r, ad5693r or dac80501 on 5 V."
    )
    sensor: Literal["none", "tmp117", "ds18b20"] = setting(
        "none", "", "Thermometer at the oscillator: none, tmp117 or ds18b20."
    )
    sensor_address: int = setting(
        0x48, "", "I²C address of a tmp117, from 0x48 (72) to 0x4B.", ge=0x48, le=0x4B
    )
    tdc: bool = setting(False, "", "A TDC7200 refines the timestamps to about 55 ps.")
    oscillator_hz: float = setting(
        10e6, "Hz", "Nominal frequency of the oscillator.", ge=1, le=1e10
    )
    divider: Literal["internal", "external"] = setting(
        "internal", "", "internal: the board makes the pulse. external: it arrives on pulse_in."
    )
    pulse_width_s: float = setting(
        0.1, "s", "Width of the output pulse; cut to half the interval.", ge=1e-6, le=10
    )
    watchdog: bool = setting(True, "", "Reset the board if the firmware hangs for 8 s.")
    pins: dict[str, PinName] = setting(
        {}, "", 'Pins that differ from the default: { reference = 6 }, or { lock = "B1" }.'
    )

    @field_validator("pins", mode="before")
    @classmethod
    def _pin_names(cls, pins: Any) -> Any:
        """Accept the names printed on pinouts too: GP6 for 6, and PB1 for B1."""
        if not isinstance(pins, dict):
            raise ValueError("must be a table, such as { reference = 6 }")
        names: dict[str, PinName] = {}
        for role, pin in pins.items():
            if type(pin) not in (int, str):
                raise ValueError(f'{role} must be a GPIO number, or a name in quotes such as "B1"')
            name = str(pin).strip().upper().removeprefix("GPIO").removeprefix("GP")
            numeric = name.isdecimal() and len(name) < 4
            names[role] = int(name) if numeric else name.removeprefix("P")
        return names

    @property
    def hardware(self) -> BoardModel:
        if self.model is None:
            raise ValueError(f"board.model is not set; add one of {', '.join(MODELS)}")
        return MODELS[self.model]

    @property
    def dac_bus(self) -> str:
        chip = DACS[self.dac]
        return "i2c" if chip.addresses and self.dac_address is not None else chip.bus

    def pin_map(self) -> dict[str, PinName]:
        """The pin of every role, in use or not."""
        return {**self.hardware.pins, **self.pins}

    def pins_in_use(self, config: "Config") -> dict[str, PinName]:
        roles = ["lock", "led", *_DAC_PINS[self.dac_bus], *_SENSOR_PINS[self.sensor]]
        if config.reference.kind != "offsets":
            roles.append("adc" if config.reference.kind == "sine" else "reference")
            if self.divider == "internal":
                roles += ["oscillator", "pulse_out"]
            # A Pico reads its own pulse back inside the chip, unless a pin is named for that.
            if (
                self.divider == "external"
                or self.hardware.port == "stm32"
                or "pulse_in" in self.pins
            ):
                roles.append("pulse_in")
        if self.tdc:
            roles += _TDC_PINS
        if config.gnss.for_firmware(config).get("baud"):
            roles += ["gnss_tx", "gnss_rx"]
        pins = self.pin_map()
        return {role: pins[role] for role in roles}

    def check(self, config: "Config") -> None:
        if self.model is None:
            if self.model_dump(exclude_defaults=True):
                raise ValueError(f"board.model is missing; add one of {', '.join(MODELS)}")
            return
        self._check_dac(config)
        if config.reference.kind != "offsets":
            self._check_timing(config)
        if self.tdc:
            self._check_tdc(config)
        self._check_pins(config)

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        if self.model is None:
            return {"port": "virtual"}
        model, interval_s = self.hardware, config.reference.interval_s
        pins = self.pins_in_use(config)
        offsets = config.reference.kind == "offsets"
        divide = 0 if offsets or self.divider == "external" else round(self._cycles(config))
        nap_ms = _DITHER_PERIOD_MS if config.dac.dither_bits else _IDLE_NAP_MS
        watchdog = {"driver": f"{model.port}_watchdog", "enabled": self.watchdog}
        if model.watchdog_address:
            watchdog["address"] = model.watchdog_address
        settings = {
            "port": "paced" if offsets else model.port,
            "model": self.model,
            "interval_fs": round(interval_s * 1e12) * 1000,
            "oscillator_hz": round(self.oscillator_hz),
            "divide": divide,
            "pulse_cycles": min(math.ceil(self.pulse_width_s * self.oscillator_hz), divide // 2),
            "fast": _is_fast(config),
            "nap_ms": max(1, min(nap_ms, int(interval_s * 1000 / 16))),
            "pins": pins,
            "led_off": int(pins["led"] == "C13"),  # The Black Pill's LED hangs from 3.3 V.
            **board_pins.peripherals(model, pins),
            "dac": self._dac_settings(config),
            "watchdog": watchdog,
        }
        if self.sensor != "none":
            settings["sensor"] = {"driver": self.sensor, "address": self.sensor_address}
        if self.tdc:
            settings["tdc"] = {"driver": "tdc7200"}
        return settings

    def _cycles(self, config: "Config") -> float:
        return self.oscillator_hz * config.reference.interval_s

    def _dac_address(self) -> int:
        return DACS[self.dac].addresses[0] if self.dac_address is None else self.dac_address

    def _dac_settings(self, config: "Config") -> dict[str, Any]:
        chip, bus, port = DACS[self.dac], self.dac_bus, self.hardware.port
        settings: dict[str, Any] = {
            "chip": self.dac,
            "bits": chip.bits,
            "dither_bits": config.dac.dither_bits,
            # Marks a code kept over a reset as this DAC's. Never 0, as cleared registers are.
            "signature": zlib.crc32(f"{self.dac} {self.dac_double_range}".encode()) >> 2 | 1,
        }
        if bus == "internal":
            return {"driver": "stm32_dac", **settings}
        if bus == "pwm":
            if port == "stm32":
                settings["channel"] = list(board_pins.STM32_PWM[self.pin_map()["dac_out"]])
            return {"driver": f"{port}_pwm", **settings}
        settings["setup"] = list(chip.double_range_setup if self.dac_double_range else chip.setup)
        settings["xor"] = chip.xor
        if bus == "i2c":
            settings |= {"address": self._dac_address(), "bytes": chip.frame_bytes}
        else:  # Slow edges survive a breadboard; the kernel cannot wait for them.
            baud = 16_000_000 if _is_fast(config) else 1_000_000
            settings |= {"shift": chip.shift, "mode": 1, "baud": baud}
        return {"driver": f"{bus}_dac", **settings}

    def _check_dac(self, config: "Config") -> None:
        chip = DACS[self.dac]
        if config.dac.bits != chip.bits:
            raise ValueError(
                f'dac.bits is {config.dac.bits}, but board.dac = "{self.dac}" has {chip.bits}; '
                f"set bits = {chip.bits}, and dac.gain for one of its codes"
            )
        if self.dac == "internal" and self.model != "pyboard":
            raise ValueError(f"a {self.hardware.title} has no DAC; set board.dac to another")
        if self.dac_double_range and not chip.double_range_setup:
            raise ValueError(f"board.dac_double_range: {self.dac} has one range; remove the key")
        if self.dac_address is not None and self.dac_address not in chip.addresses:
            choices = ", ".join(f"0x{address:02X}" for address in chip.addresses)
            cure = f"use one of {choices}" if choices else "it is not on I²C, so remove the key"
            raise ValueError(f"board.dac_address does not suit the {self.dac}; {cure}")
        shared = self.dac_bus == "i2c" and self.sensor == "tmp117"
        if shared and self._dac_address() == self.sensor_address:
            raise ValueError("board.dac_address and sensor_address are the same; move one chip")

    def _check_timing(self, config: "Config") -> None:
        model, interval_s = self.hardware, config.reference.interval_s
        shortest, longest = model.interval_range_s
        if config.reference.kind == "sine" and model.port != "rp2":
            raise ValueError('reference.kind = "sine" needs board.model = "pico" or "pico2"')
        if not shortest <= interval_s <= longest:
            raise ValueError(
                f"reference.interval_s = {interval_s:g} is out of range for a {model.title}, "
                f"which takes pulses from {shortest:g} to {longest:g} s apart"
            )
        if _is_fast(config) and (self.dac_bus != "spi" or self.sensor == "ds18b20" or self.tdc):
            raise ValueError(
                f"a reference.interval_s under {FAST_BELOW_S:g} leaves no time for slow buses; "
                "set board.dac to an SPI chip, with no tdc and no ds18b20"
            )
        if self.divider == "external":
            return
        if self.oscillator_hz > model.oscillator_limit_hz:
            raise ValueError(
                f"board.oscillator_hz is over the {model.oscillator_limit_hz / 1e6:g} MHz that a "
                f'{model.title} can count; divide it outside, and set divider = "external"'
            )
        if not _is_whole(self._cycles(config)) or self._cycles(config) < 16:
            raise ValueError(
                "board.oscillator_hz × reference.interval_s must be a whole number, 16 or more, "
                f"but is {self._cycles(config):.12g}. Give the frequency in Hz: 10e6 for 10 MHz"
            )
        if not _is_whole(config.loop.step_resolution_s * self.oscillator_hz):
            raise ValueError(
                "the divider moves by whole cycles of board.oscillator_hz; "
                f"set step_resolution_s = {1 / self.oscillator_hz:.12g} under [loop]"
            )

    def _check_tdc(self, config: "Config") -> None:
        low, high = _TDC_CLOCK_RANGE_HZ
        if config.reference.kind != "edges" or not low <= self.oscillator_hz <= high:
            raise ValueError(
                f"board.tdc needs reference pulses and an oscillator_hz of {low / 1e6:g} to "
                f"{high / 1e6:g} MHz; set tdc = false"
            )

    def _check_pins(self, config: "Config") -> None:
        model = self.hardware
        for role, pin in self.pins.items():
            if role not in model.pins:
                nearest = difflib.get_close_matches(role.lower(), model.pins, n=1)
                cure = f"did you mean {nearest[0]}?" if nearest else f"use {', '.join(model.pins)}"
                raise ValueError(f"board.pins: unknown key {role}; {cure}")
            board_pins.check_pin(model, role, pin)
        pins = self.pins_in_use(config)
        if self.dac == "internal":
            pins["the DAC"] = board_pins.STM32_DAC_PIN
        board_pins.check_sharing(model, pins)
        board_pins.peripherals(model, pins)


def _is_fast(config: "Config") -> bool:
    return config.reference.kind != "offsets" and config.reference.interval_s < FAST_BELOW_S


def _is_whole(cycles: float) -> bool:
    return round(cycles) > 0 and math.isclose(cycles, round(cycles), rel_tol=1e-11)
