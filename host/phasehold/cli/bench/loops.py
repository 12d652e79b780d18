from pathlib import Path

import click

from phasehold.cli.options import FILE, json_option, print_json, seed_option
from phasehold.errors import InputError
from phasehold.files import refuse_to_overwrite, require_file_place


@click.command("loops")
@click.option(
    "--reference", type=FILE, help="Recorded 1PPS phase. By default, a modelled receiver."
)
@click.option("--oscillator", type=FILE, help="Add a recorded free-running oscillator as a case.")
@click.option(
    "--case", "cases", multiple=True, help="Only this modelled oscillator. May be repeated."
)
@click.option("--peer", "peers", multiple=True, help="Only this peer. May be repeated.")
@click.option("-o", "--output", type=FILE, default="loops.html", show_default=True, help="Report.")
@seed_option
@json_option
def command(
    reference: Path | None,
    oscillator: Path | None,
    cases: tuple[str, ...],
    peers: tuple[str, ...],
    output: Path,
    seed: int,
    as_json: bool,
) -> None:
    """Compare the self-tuned loop with reimplementations of its peers. Takes a few minutes.

    Cases: vctcxo, tcxo, small-ocxo, ocxo, young-ocxo, double-oven, rubidium, or none.
    Peers: lars, lars-all, pi, linreg, sparkfun, minipod.
    """
    import os
    from concurrent.futures import ProcessPoolExecutor
    from dataclasses import asdict
    from functools import partial

    from phasehold.baselines import report
    from phasehold.baselines.cases import MODELS, modelled_case, recorded_case
    from phasehold.baselines.comparison import compare
    from phasehold.baselines.peers import PEERS
    from phasehold.progress import progress

    for option, names, known in (("--case", cases, [*MODELS, "none"]), ("--peer", peers, [*PEERS])):
        for name in set(names) - set(known):
            raise InputError(f"{option} {name} is not known; use one of {', '.join(known)}")
    refuse_to_overwrite(output, reference, oscillator)
    require_file_place(output)
    chosen = [recorded_case(oscillator, reference, seed)] if oscillator else []
    chosen += [modelled_case(name, reference, seed) for name in MODELS if name in (cases or MODELS)]
    if not chosen:
        raise InputError("--case none leaves nothing to compare; add --oscillator")
    job = partial(compare, peers=[name for name in PEERS if name in (peers or PEERS)])
    comparisons = []
    workers = min(len(chosen), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers) as pool, progress("Cases", len(chosen), "case") as bar:
        for comparison in pool.map(job, chosen) if workers > 1 else map(job, chosen):
            comparisons.append(comparison)
            bar.update()
    source = f"Reference: {reference.name if reference else 'modelled'}. Seed {seed}."
    report.write_report(comparisons, source, output)
    if as_json:
        print_json({"cases": [asdict(comparison) for comparison in comparisons]})
    else:
        click.echo(f"{report.describe(comparisons)}\n\n{source} Wrote {output}.")
