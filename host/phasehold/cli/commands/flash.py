from pathlib import Path

import click

from phasehold.cli.options import config_argument, port_option, warn


@click.command("flash")
@config_argument
@port_option
@click.option("--no-start", is_flag=True, help="Leave the board at MicroPython's prompt.")
def command(config: Path, port: str | None, no_start: bool) -> None:
    """Compile the firmware, copy it to the board, verify it and start it."""
    from phasehold.deploy.flash import FlashCheckError, flash
    from phasehold.deploy.image import build_image

    image = build_image(config)
    try:
        outcome = flash(image, port, start=not no_start)
    except FlashCheckError as error:
        raise click.ClickException(str(error)) from error
    if outcome.backup:
        warn(f"the board's main.py was another program; it is now {outcome.backup}")
    version = ".".join(map(str, outcome.identity.version))
    click.echo(f"{outcome.port}: {image.model.title}, MicroPython {version}")
    click.echo(f"Verified {len(image.files)} files by SHA-256; {outcome.copied} needed copying.")
    click.echo("It starts at the next reset." if no_start else "Running. Next: phasehold status")
