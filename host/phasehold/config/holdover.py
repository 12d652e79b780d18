from phasehold.config.section import Section, setting


class Holdover(Section):
    """What happens when the reference is lost or lies."""

    learn: bool = setting(True, "", "Learn ageing and temperature sensitivity while locked.")
    after_missed: int = setting(
        3, "", "Missing pulses in a row that start holdover; rejected ones count half.", ge=1
    )
    jump_wait_s: float = setting(
        900.0, "s", "How long to coast before following a reference that has jumped.", ge=0, le=1e8
    )
    error_limit_s: float | None = setting(
        None,
        "s",
        "The time is marked invalid once its bound passes this. Unset: 10 µs, or more if noisy.",
        gt=0,
        le=1e6,
    )
