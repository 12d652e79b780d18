from typing import Self

from pydantic import field_validator, model_validator

from phasehold.config.points import Point, check_points
from phasehold.config.section import Section, setting


class Oscillator(Section):
    """The free-running oscillator. Describe its noise once: adev, the h values, or s_f and s_g."""

    adev: list[Point] | None = setting(
        None, "[s, 1]", "Allan deviation as [tau, deviation] points.", min_length=2, max_length=200
    )
    h0: float | None = setting(None, "s", "White frequency noise.", ge=0, le=1e-3)
    h_minus1: float | None = setting(None, "", "Flicker frequency noise.", ge=0, le=1e-3)
    h_minus2: float | None = setting(None, "1/s", "Random-walk frequency noise.", ge=0, le=1e-3)
    s_f: float | None = setting(None, "s", "Two-state white FM density.", gt=0, le=1e-3)
    s_g: float | None = setting(None, "1/s", "Two-state random-walk FM density.", gt=0, le=1e-3)
    warmup_s: float = setting(
        0.0, "s", "Time after power-on for which the DAC is left alone.", ge=0, le=1e7
    )
    drift_per_day: float = setting(
        0.0,
        "1/day",
        "Known ageing, positive if the frequency rises. Fed forward until the board knows better.",
        ge=-1e-4,
        le=1e-4,
    )
    ageing_per_day: float = setting(
        0.0,
        "1/day",
        "Size of other ageing. The gains allow for it, as does the bound until it is learned.",
        ge=0,
        le=1e-4,
    )

    @field_validator("adev")
    @classmethod
    def _plausible_points(cls, points: list[list[float]] | None) -> list[list[float]] | None:
        return check_points(points, 1e-2)

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        power_law = (self.h0, self.h_minus1, self.h_minus2)
        two_state = (self.s_f, self.s_g)
        given = [any(v is not None for v in keys) for keys in ((self.adev,), power_law, two_state)]
        if sum(given) != 1:
            raise ValueError(
                "describe the noise exactly once: adev, or h0, h_minus1 and h_minus2, "
                "or s_f and s_g"
            )
        if given[2] and None in two_state:
            raise ValueError("s_f and s_g go together; give both")
        if given[1] and not (self.h_minus1 or self.h_minus2):
            raise ValueError(
                "h_minus1 and h_minus2 are both zero, so the loop would stop following the "
                "frequency; give one of them"
            )
        return self
