import dataclasses

import click

from phasehold.cli.options import json_option, port_option, print_json


@click.command("status")
@port_option
@json_option
def command(port: str | None, as_json: bool) -> None:
    """Show a board's state, error bound and counters."""
    from phasehold.device.board import Board
    from phasehold.device.summary import status_facts

    with Board(port) as board:
        sample = board.status()
    if as_json:
        print_json({"port": board.port, "identity": board.identity, **dataclasses.asdict(sample)})
        return
    for label, text in ({"Port": board.port} | status_facts(sample)).items():
        click.echo(f"{label:<17}{text}")
