import signal
from pathlib import Path

import click

from phasehold.cli.options import FILE, POSITIVE, seed_option


@click.command("virtual-board")
@click.argument("config", type=FILE, required=False)
@click.option("--speed", type=POSITIVE, default=1.0, help="Simulated seconds per real second.")
@click.option(
    "--tcp",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Serve on this loopback port (0: any free one) in place of a pseudo-terminal.",
)
@seed_option
def command(config: Path | None, speed: float, tcp: int | None, seed: int) -> None:
    """Run the firmware on a simulated oscillator, behind a serial port.

    Without CONFIG it is a warm OCXO with a GNSS receiver. Give the port that it prints to any
    command's --port. Ctrl-C ends it.
    """
    from phasehold.device.virtual import VirtualBoard

    board = VirtualBoard(config, speed, tcp, seed)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: board.stop())
    click.echo(f"Virtual board on {board.port}")
    board.serve()
