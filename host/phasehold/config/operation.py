from typing import TYPE_CHECKING, Any

from phasehold.config.section import Section

if TYPE_CHECKING:
    from phasehold.config.schema import Config


class Gnss(Section):
    """The receiver's serial link."""

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        return self.model_dump()


class Telemetry(Section):
    """What the board reports."""

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        return self.model_dump()
