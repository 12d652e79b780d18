from pathlib import Path

import click

from phasehold.cli.options import FILE, config_argument, json_option, print_json, warn
from phasehold.files import refuse_to_overwrite, write_atomically


@click.command("design")
@config_argument
@click.option("-o", "--output", type=FILE, help="Write the firmware's integers to this file.")
@json_option
def command(config: Path, output: Path | None, as_json: bool) -> None:
    """Compute the gains, and predict stability and holdover."""
    from phasehold.designer import sine
    from phasehold.designer.firmware_file import encode, firmware_document
    from phasehold.designer.pipeline import design
    from phasehold.designer.summary import describe, summarise

    result = design(config)
    summary = summarise(result)
    summary["warnings"] += sine.warnings(result)
    if output:
        refuse_to_overwrite(output, config)
        write_atomically(output, encode(firmware_document(result)))
    for message in summary["warnings"]:
        warn(message)
    if as_json:
        print_json(summary)
    else:
        click.echo(sine.describe(result) + describe(summary))
