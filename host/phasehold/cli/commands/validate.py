from pathlib import Path

import click

from phasehold.cli.options import config_argument, json_option, print_json, seed_option
from phasehold.units import format_seconds


@click.command("validate")
@config_argument
@seed_option
@json_option
def command(config: Path, seed: int, as_json: bool) -> None:
    """Check the firmware's integer loop against the floating-point model."""
    from dataclasses import asdict

    from phasehold.designer.pipeline import design
    from phasehold.report.terminal import format_table
    from phasehold.validation.compare import TOLERANCE, validate

    results = validate(design(config), seed)
    passed = all(result.passed for result in results)
    if as_json:
        rows = [{**asdict(result), "passed": result.passed} for result in results]
        print_json({"passed": passed, "scenarios": rows})
    else:
        header = ["Scenario", "Largest difference", "Of rms error", "Spare bits", "Result"]
        table = [
            [
                result.scenario,
                format_seconds(result.difference_s),
                f"{100 * result.relative:.2g} %",
                f"{result.signal_headroom_bits}, {result.covariance_headroom_bits}",
                "pass" if result.passed else "FAIL" if result.locked else "FAIL: never locked",
            ]
            for result in results
        ]
        click.echo(format_table(header, table))
        click.echo(f"The limit is {TOLERANCE:.0%}. Spare bits are in signals, then the covariance.")
    if not passed:
        raise SystemExit(1)
