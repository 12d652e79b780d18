from pathlib import Path

import click

from phasehold.cli.options import FILE, json_option
from phasehold.cli.simulation_results import present


@click.command("demo")
@click.option(
    "-o", "--output", type=FILE, default="phasehold-demo", help="Name of the .csv and .html files."
)
@json_option
def command(output: Path, as_json: bool) -> None:
    """No hardware: lock, lose the reference, recover, and write a report."""
    from phasehold.designer.pipeline import design
    from phasehold.simulation.demo import STORY, demo_config
    from phasehold.simulation.firmware_run import best_interpreter
    from phasehold.simulation.job import simulate
    from phasehold.simulation.plant import make_plant

    config = demo_config()
    present(
        simulate(design(config), make_plant(config), best_interpreter()), [STORY], output, as_json
    )
