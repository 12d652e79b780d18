import functools
import io
import itertools
import sys
from pathlib import Path
from typing import Any, cast

import click

from phasehold.cli.options import FILE, POSITIVE, config_argument, warn
from phasehold.cli.tracks import track_options
from phasehold.errors import InputError
from phasehold.files import refuse_to_overwrite
from phasehold.units import format_seconds

_LONGEST_LOOK_S = 10.0


@click.command("steer")
@config_argument
@click.argument("source", type=click.Path(path_type=Path, allow_dash=True))
@click.argument("remote", type=click.Path(path_type=Path), required=False)
@click.option("--state", type=FILE, help="State between runs. By default, CONFIG as .state.json.")
@click.option("-o", "--output", type=FILE, help="Append each correction here, exactly once.")
@click.option("--format", "form", type=click.Choice(["csv", "jsonl"]), help="By default, csv.")
@click.option(
    "--max-step",
    type=POSITIVE,
    help="Largest change of fractional frequency. By default, noise_s / interval_s.",
)
@click.option(
    "--latency",
    "latency_s",
    type=POSITIVE,
    metavar="S",
    help="From an epoch until its correction takes effect. By default, 0.",
)
@click.option("--free-running", is_flag=True, help="The offsets do not include the corrections.")
@click.option("--batch", is_flag=True, help="One correction for all new epochs, as of daily files.")
@click.option("--follow", is_flag=True, help="Keep running, and take offsets as they come.")
@click.option("--port", help="Send the offsets to the board on this port, which steers by them.")
@track_options
def command(
    config: Path,
    source: Path,
    remote: Path | None,
    state: Path | None,
    output: Path | None,
    form: str | None,
    max_step: float | None,
    latency_s: float | None,
    free_running: bool,
    batch: bool,
    follow: bool,
    port: str | None,
    **tracks: Any,
) -> None:
    """Turn offsets that were measured elsewhere into frequency corrections.

    SOURCE is a file of times and offsets (local clock minus reference), - for standard input, or
    the local receiver's CGGTTS file or folder. REMOTE is then the reference receiver's; without
    it, the reference is the satellites' system time.
    """
    from phasehold.config import load_config
    from phasehold.remote.common_view import Selection
    from phasehold.remote.feeds import path_feed, stream_feed
    from phasehold.remote.journal import Mode, load_journal
    from phasehold.remote.outlet import Outlet
    from phasehold.remote.steer import sole_run, steer_board, steer_synthesiser
    from phasehold.remote.steering import Steering, Synthesiser

    selection, from_stdin = Selection(**tracks), str(source) == "-"
    if port and (output or form or max_step or latency_s or free_running or batch):
        raise click.UsageError("with --port the board makes the corrections; drop their options")
    if from_stdin and (remote or selection != Selection()):
        raise click.UsageError("standard input takes offsets, not CGGTTS; drop the track options")
    settings = load_config(config)
    if max_step and max_step < abs(settings.dac.gain):
        raise InputError(f"{config}: one step of dac.gain is more than --max-step; raise that")
    state = state or config.with_suffix(".state.json")
    if output:
        refuse_to_overwrite(output, config, source, remote)
        if output.resolve() == state.resolve():
            raise InputError(f"{output}: this is also the state; choose another output name")
    interval_s, warn_once = settings.reference.interval_s, functools.cache(warn)

    with sole_run(state):
        mode: Mode = "board" if port else "free-running" if free_running else "steered"
        journal = load_journal(state, mode)
        if from_stdin:
            batches = stream_feed(cast(io.BufferedIOBase, sys.stdin.buffer), journal, warn_once)
            if batch and not follow:
                batches = iter([list(itertools.chain.from_iterable(batches))])
        else:
            every_s = min(interval_s / 8, _LONGEST_LOOK_S) if follow else None
            sources = [source, remote] if remote else [source]
            batches = path_feed(sources, selection, journal, warn_once, every_s)
        if port:
            for time_s, phase_s in steer_board(batches, settings, port, journal, state, warn_once):
                click.echo(f"Sent {format_seconds(phase_s)}, measured at {time_s:.0f}")
            return
        steering = Steering(settings, Synthesiser(max_step, latency_s or 0.0), journal)
        outlet = Outlet(output, form or "csv", interval_s)
        steer_synthesiser(
            batches, steering, journal, state, outlet, last_only=batch, warn=warn_once
        )
