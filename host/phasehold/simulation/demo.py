"""The demonstration: lock, lose the reference, recover."""

from phasehold.config import Config
from phasehold.config.simulation import Simulation
from phasehold.config.template import preset_config

STORY = (
    "A modelled OCXO warms up and locks to modelled GPS, which is lost for two hours "
    "and then returns."
)


def demo_config() -> Config:
    config = preset_config("ocxo")
    world = Simulation(
        duration_s=8 * 3600,
        frequency_offset=2e-8,
        phase_offset_s=0.3,
        warmup_offset=-1e-7,
        warmup_decay_s=90,
        ageing_per_day=1e-10,
        sawtooth_s=4e-9,
        outages=[[5 * 3600, 7200]],
    )
    return config.model_copy(update={"simulation": world})
