import pytest
import tomlkit

from phasehold.config import board_pins
from phasehold.config.board_models import MODELS
from phasehold.config.load import parse_config
from phasehold.errors import InputError
from tests.boards.harness import settings


def board_settings(preset, **sections):
    config = parse_config(tomlkit.dumps(settings(preset, **sections)), "board.toml")
    return config.board.for_firmware(config)


@pytest.mark.parametrize("name", MODELS)
def test_every_default_pin_suits_its_job_and_has_only_one(name):
    model = MODELS[name]
    for role, pin in model.pins.items():
        board_pins.check_pin(model, role, pin)
    board_pins.check_sharing(model, model.pins)


def test_moved_pins_choose_their_buses_as_the_picos_pinout_does():
    pins = {"dac_sck": "GP10", "dac_mosi": "gpio11", "sda": 26, "scl": "27"}
    pins |= {"gnss_tx": 20, "gnss_rx": 21, "led": "LED", "pulse_in": 5}
    found = board_settings("pico", board={"pins": pins, "sensor": "tmp117"}, gnss={"baud": 9600})
    assert (found["spi"], found["i2c"], found["uart"]) == (1, 1, 1)
    assert [found["pins"][role] for role in pins] == [10, 11, 26, 27, 20, 21, "LED", 5]


def test_a_pin_is_free_when_its_part_is_not_fitted():
    assert board_settings("pico", board={"pins": {"reference": 7}})["pins"]["reference"] == 7


def test_stm32_pins_may_have_their_p():
    assert board_settings("blackpill", board={"pins": {"lock": "pb2"}})["pins"]["lock"] == "B2"


def test_the_divider_follows_the_oscillator_and_the_interval():
    found = board_settings("pico-8khz")
    assert (found["divide"], found["pulse_cycles"], found["fast"]) == (1250, 625, True)
    assert found["interval_fs"] == 125 * 10**9
    odd = {"board": {"oscillator_hz": 12.8e6}, "loop": {"step_resolution_s": 7.8125e-8}}
    assert board_settings("pico", **odd)["divide"] == 12_800_000


def test_the_step_resolution_that_the_refusal_suggests_is_accepted():
    with pytest.raises(InputError) as refusal:
        board_settings("pico", board={"oscillator_hz": 19.44e6})
    suggested = float(str(refusal.value).split("= ")[-1].split()[0])
    changes = {"board": {"oscillator_hz": 19.44e6}, "loop": {"step_resolution_s": suggested}}
    assert board_settings("pico", **changes)["divide"] == 19_440_000


@pytest.mark.parametrize(
    ("preset", "board", "cure"),
    [
        ("pico", {"model": "esp32"}, "'pico', 'pico2', 'pyboard' or 'blackpill'"),
        ("pico", {"dac": "mcp4725"}, "set bits = 12"),
        ("pyboard", {"model": "blackpill"}, "has no DAC"),
        ("pico", {"dac": "dac8551", "dac_double_range": True}, "has one range"),
        ("pico", {"dac_address": 0x4C}, "not on I²C"),
        ("pico", {"dac": "ad5693r", "dac_address": 0x98}, "0x4C, 0x4E"),
        ("pico", {"dac": "dac80501", "dac_address": 0x48, "sensor": "tmp117"}, "move one chip"),
        ("pico", {"oscillator_hz": 100e6}, 'divider = "external"'),
        ("pico", {"oscillator_hz": 10}, "10e6 for 10 MHz"),
        ("pico", {"oscillator_hz": 5e6}, "step_resolution_s = 2e-07"),
        ("pico", {"oscillator_hz": 20e6, "tdc": True}, "tdc = false"),
        ("pico-8khz", {"model": "blackpill"}, "from 0.1 to 2 s"),
        ("pico-8khz", {"dac": "ad5693r"}, "an SPI chip"),
        ("pico", {"pins": {"refrence": 6}}, "did you mean reference?"),
        ("pico", {"pins": {"reference": 23}}, "use one of 0, 1, 2"),
        ("pico", {"pins": {"reference": 3}}, "oscillator and reference are both on pin 3"),
        ("pico", {"pins": {"reference": 16}}, "SPI bus"),
        ("pico", {"pins": {"reference": True}}, "GPIO number"),
        ("pico", {"pins": 6}, "must be a table"),
        ("pico", {"pins": {"dac_sck": 5}}, "use one of 2, 6, 10, 14, 18, 22, 26"),
        ("pico", {"pins": {"dac_sck": 10}}, "different SPI buses"),
        ("blackpill", {"pins": {"reference": "B0"}}, '"A0", "A1", "A2", "A3"'),
        ("blackpill", {"pins": {"lock": "A11"}}, "cannot be 'A11'"),
        ("pyboard", {"pins": {"lock": "A4"}}, "the DAC and lock"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused_with_the_cure(preset, board, cure):
    with pytest.raises(InputError) as refusal:
        board_settings(preset, board=board)
    assert cure in str(refusal.value) and str(refusal.value).startswith("board.toml")


def test_parts_without_a_model_are_refused():
    values = settings("pico", board={"sensor": "tmp117"})
    del values["board"]["model"]
    with pytest.raises(InputError, match=r"board\.model is missing"):
        parse_config(tomlkit.dumps(values), "board.toml")
