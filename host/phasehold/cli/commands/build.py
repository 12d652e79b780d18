from pathlib import Path

import click

from phasehold.cli.options import config_argument


@click.command("build")
@config_argument
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, file_okay=False),
    default="build",
    show_default=True,
    help="Folder for the board's files.",
)
def command(config: Path, output: Path) -> None:
    """Compile the firmware that a configuration needs, without touching a board."""
    from phasehold.deploy.image import build_image, write_image

    image = build_image(config)
    write_image(image, output)
    click.echo(
        f"Built for a {image.model.title}: "
        f"{image.size_bytes} bytes in {len(image.files)} files, under {output}"
    )
