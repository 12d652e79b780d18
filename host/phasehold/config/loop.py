from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from phasehold.config.section import Section, setting


class Loop(Section):
    """What the loop is for. The gains follow from this and the noise."""

    objective: Literal["time", "frequency"] = setting(
        "time", "", "time: the least time error. frequency: the best Allan deviation."
    )
    state_weight: list[Annotated[float, Field(ge=0, le=1e60)]] | None = setting(
        None,
        "[1/s², 1]",
        "In place of objective: LQG weights of time error and frequency error.",
        min_length=2,
        max_length=2,
    )
    control_weight: float | None = setting(
        None, "", "With state_weight: LQG weight of a frequency step.", ge=1e-60, le=1e60
    )
    slew_limit: float | None = setting(
        None,
        "",
        "Largest frequency offset used to get back on time. Unset: 2e-8, or more if noisy.",
        gt=0,
        le=0.1,
    )
    step_threshold_s: float | None = setting(
        None,
        "s",
        "After the first lock, only a larger error is stepped out. Unset: 20 µs, or more if noisy.",
        gt=0,
        le=1e6,
    )
    step_resolution_s: float = setting(
        0.0, "s", "Phase steps are multiples of this; 0 for any size.", ge=0, le=1
    )

    @model_validator(mode="after")
    def _weights_or_objective(self) -> Self:
        if (self.state_weight is None) != (self.control_weight is None):
            raise ValueError("state_weight and control_weight go together; give both")
        if self.state_weight is not None and "objective" in self.model_fields_set:
            raise ValueError("give objective or the two weights, not both")
        return self
