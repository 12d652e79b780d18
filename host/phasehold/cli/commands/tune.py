import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phasehold.cli.options import (
    FILE,
    POSITIVE,
    config_argument,
    json_option,
    port_option,
    print_json,
    warn,
)
from phasehold.cli.record_options import record_options
from phasehold.errors import InputError
from phasehold.files import refuse_to_overwrite

if TYPE_CHECKING:
    from phasehold.tuning.commission import Commissioner, Commissioning


@click.command("tune")
@config_argument
@click.option("--record", type=FILE, help="Open-loop phase, or a log. Without it, use the board.")
@port_option
@click.option("-o", "--output", type=FILE, help="The new configuration. By default, CONFIG itself.")
@click.option(
    "--duration", type=POSITIVE, metavar="S", help="How long the board records. By default, 3 h."
)
@json_option
@record_options
def command(
    config: Path,
    record: Path | None,
    port: str | None,
    output: Path | None,
    duration: float | None,
    as_json: bool,
    start: float | None,
    stop: float | None,
    remove: tuple[str, ...],
    **reading: Any,
) -> None:
    """Measure the real oscillator and reference, and refit the configuration.

    With a board: wait out the warm-up, measure the EFC slope, record, fit, validate and upload.
    With --record: fit only. A report is written beside the new configuration, and a file that it
    replaces is kept as NAME-before.toml.
    """
    from phasehold.tuning import report
    from phasehold.tuning.job import Destination, Source, load_open_loop, tune

    if record and (port or duration):
        raise click.UsageError(
            "--port and --duration are for a board; leave them out with --record"
        )
    if not record and any([start, stop, *reading.values()]):
        raise click.UsageError("the options that say how to read a file need --record")
    if remove:
        raise click.UsageError("tune deals with outliers, offset and drift itself; drop --remove")
    source, destination = Source.read(config), Destination(output or config)
    page = destination.beside("-tune.html")
    refuse_to_overwrite(destination.path, record)
    refuse_to_overwrite(page, record, config)
    efc = None
    extra: dict[str, Any] = {}
    if record:
        tuning = tune(source, load_open_loop(record, source.config, start, stop, **reading), record)
        destination.write(tuning.after.text)
    else:
        from phasehold.tuning.commission import Commissioner

        commissioner = Commissioner(source, destination, lambda text: click.echo(text, err=True))
        done = _commission(commissioner, port, duration)
        tuning, efc = done.tuning, done.efc
        extra = {"gain": efc.gain, "code": efc.code, "lock_time_s": done.lock_time_s}
    summary = report.summarise(tuning) | extra
    report.write_report(tuning, summary, efc, page)
    for message in summary["warnings"]:
        warn(message)
    if as_json:
        print_json(summary)
    else:
        click.echo(report.describe(tuning, summary))
        if efc:
            click.echo(f"\nEFC slope {efc.gain:.4g} per code, on frequency at code {efc.code}.")
        kept = f" The old file is {destination.backup}." if destination.backup else ""
        click.echo(f"\nWrote {destination.path} and {page}.{kept}")
    if efc and summary["lock_time_s"] is None:
        raise click.ClickException("the new design is uploaded but has not locked; see `status`")


def _commission(
    commissioner: "Commissioner", port: str | None, duration_s: float | None
) -> "Commissioning":
    from phasehold.tuning.efc import CommissioningFailure

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return commissioner.run(port, duration_s)
    except KeyboardInterrupt:
        click.echo(f"Interrupted. {commissioner.salvage()}", err=True)
        raise SystemExit(130) from None
    except CommissioningFailure as failure:
        raise click.ClickException(f"{failure}. {commissioner.salvage()}") from failure
    except InputError as error:
        raise InputError(f"{error}. {commissioner.salvage()}") from error
    finally:
        signal.signal(signal.SIGTERM, before)
