from pathlib import Path

import click

from phasehold.cli.options import FILE
from phasehold.errors import InputError
from phasehold.files import write_atomically


@click.command("init")
@click.argument("preset", required=False)
@click.option("-o", "--output", type=FILE, help="File to write. By default, standard output.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(preset: str | None, output: Path | None, force: bool) -> None:
    """Write a commented configuration to edit. With no PRESET, list the presets."""
    from phasehold.config.template import preset_names, preset_summary, preset_text

    if preset is None:
        if output:
            raise InputError(f"name a preset to write: {', '.join(preset_names())}")
        for name in preset_names():
            click.echo(f"{name:<14}{preset_summary(name)}")
    elif output is None:
        click.echo(preset_text(preset), nl=False)
    elif output.is_file() and output.stat().st_size and not force:
        raise InputError(f"{output}: exists already; choose another name or add --force")
    else:
        write_atomically(output, preset_text(preset))
        click.echo(f"Wrote {output}. Edit it, then run: phasehold design {output}")
