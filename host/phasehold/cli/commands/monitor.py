import signal
import threading
from functools import partial
from pathlib import Path

import click

from phasehold.cli.options import FILE, port_option


@click.command("monitor")
@click.argument("log", type=FILE, required=False)
@port_option
@click.option(
    "--listen",
    default="127.0.0.1:8710",
    show_default=True,
    metavar="[HOST:]PORT",
    help="Where to serve the page. Port 0 picks a free one.",
)
def command(log: Path | None, port: str | None, listen: str) -> None:
    """Serve a live page and Prometheus metrics, from a board or a growing LOG.

    A board's port has one user at a time. To log and watch at once, run `phasehold log -o run.csv`
    and `phasehold monitor run.csv`.
    """
    from phasehold.device.ports import find_port
    from phasehold.monitor.history import History
    from phasehold.monitor.server import serving
    from phasehold.monitor.sources import LogTail, follow_board

    if log and port:
        raise click.UsageError("Give a log or --port, not both.")
    history = History()
    if log:
        source, feed = str(log), LogTail(log, history).run
    else:
        source, feed = find_port(port), partial(follow_board, port, history)
    with serving(listen, history, source) as address:
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        click.echo(f"Monitoring {source} at {address}")
        feed(stop)
