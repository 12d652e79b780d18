from typing import Any

from phasehold.config.section import Section


class Sine(Section):
    """A sampled carrier, for reference.kind = "sine"."""


def with_implied_noise(document: dict[str, Any]) -> dict[str, Any]:
    """The raw file, with reference.noise_s filled in where this section implies it."""
    return document
