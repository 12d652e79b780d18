"""The carrier and the ADC of the virtual hardware."""

from typing import Any

from phasehold.config import Config
from phasehold.designer.sine import detector_settings, quadrature_offset


def adc_settings(config: Config, seed: int) -> dict[str, Any]:
    sine = config.sine
    assert sine.amplitude_v
    detector = detector_settings(config)
    samples = 2 * detector["groups"]
    return {
        "detector": detector,
        "amplitude": samples * sine.amplitude_v / sine.volts_per_code,
        "noise": samples**0.5 * sine.sample_noise_v() / sine.volts_per_code,
        "quadrature": quadrature_offset(config),
        "seed": seed,
    }
