from typing import TYPE_CHECKING, Any

from phasehold.config.section import Section

if TYPE_CHECKING:
    from phasehold.config.schema import Config


class Board(Section):
    """The board that runs the firmware."""

    def for_firmware(self, config: "Config") -> dict[str, Any]:
        return {"port": "virtual"}
