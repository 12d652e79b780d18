"""The supported DACs, as the frames that drive them. No frame here resets a chip."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DacChip:
    """A code is sent as `code << shift ^ xor`, most significant bit first."""

    bits: int
    bus: str  # "spi", "i2c", "pwm" or "internal".
    xor: int = 0
    shift: int = 0
    frame_bytes: int = 3
    setup: tuple[int, ...] = ()
    double_range_setup: tuple[int, ...] = ()  # Empty if the chip has one range only.
    addresses: tuple[int, ...] = ()  # On I²C; the first is the default.


DACS = {
    "ad5683r": DacChip(
        16, "spi", 0x300000, shift=4, setup=(0x400000,), double_range_setup=(0x408000,)
    ),
    "ad5693r": DacChip(
        16,
        "i2c",
        0x300000,
        setup=(0x400000,),
        double_range_setup=(0x400800,),
        addresses=(0x4C, 0x4E),
    ),
    "dac8550": DacChip(16, "spi", 0x008000),  # Two's complement.
    "dac8551": DacChip(16, "spi"),
    # On 3.3 V it gives 0 V until its reference is halved.
    "dac80501": DacChip(
        16,
        "spi",
        0x080000,
        setup=(0x040101,),
        double_range_setup=(0x040001,),
        addresses=(0x48, 0x49, 0x4A, 0x4B),
    ),
    # The fast-mode write, which leaves the EEPROM alone.
    "mcp4725": DacChip(12, "i2c", frame_bytes=2, addresses=tuple(range(0x60, 0x68))),
    "internal": DacChip(12, "internal"),
    "pwm": DacChip(16, "pwm"),
}
