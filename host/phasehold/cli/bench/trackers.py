from pathlib import Path

import click

from phasehold.cli.options import FILE, json_option, print_json, seed_option


@click.command("trackers")
@click.option("-o", "--output", type=FILE, help="Also write plots, as an HTML page.")
@click.option(
    "--trials",
    type=click.IntRange(10, 10_000),
    default=1000,
    show_default=True,
    help="Carriers simulated at each signal-to-noise ratio.",
)
@seed_option
@json_option
def command(output: Path | None, trials: int, seed: int, as_json: bool) -> None:
    """Phase trackers on a weak carrier: error, time to acquire and cycle slips."""
    from phasehold.trackers.bench import run_bench
    from phasehold.trackers.bench_report import describe, page

    result = run_bench(trials, seed)
    if as_json:
        print_json(result)
    else:
        click.echo(describe(result))
    if output:
        page(result).write(output)
