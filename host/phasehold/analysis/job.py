"""Every statistic of one record."""

from dataclasses import dataclass

import numpy as np

from phasehold.analysis.cleaning import find_outliers
from phasehold.arrays import Floats
from phasehold.errors import InputError
from phasehold.progress import progress
from phasehold.records.record import Record, counted
from phasehold.statistics import confidence, deviations, masks
from phasehold.statistics.deviations import Deviation
from phasehold.statistics.noise_fit import NoiseFit, fit_noise
from phasehold.statistics.spectrum import Spectrum, spectrum

TITLES = {
    "oadev": "OADEV",
    "adev": "ADEV",
    "mdev": "MDEV",
    "ohdev": "OHDEV",
    "totdev": "TOTDEV",
    "tdev": "TDEV",
    "mtie": "MTIE",
    "tierms": "TIE rms",
}
IN_SECONDS = ("tdev", "mtie", "tierms")
_GROSS_SIGMAS = 15


@dataclass(frozen=True)
class Statistic:
    deviation: Deviation
    alphas: list[int | None]
    interval: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Analysis:
    record: Record
    statistics: dict[str, Statistic]
    spectrum: Spectrum
    fit: NoiseFit | None
    verdicts: list[masks.Verdict]
    frequency_offset: float
    cautions: list[str]


def analyze(record: Record, mask_names: list[str]) -> Analysis:
    phase_s, tau0_s, bridged = record.phase_s, record.tau0_s, record.bridged
    factors = deviations.octaves(len(phase_s) - 1)
    statistics: dict[str, Statistic] = {}
    with progress("Analysing", len(TITLES) + 3, "step") as bar:
        alphas = dict(zip(factors, confidence.noise_types(phase_s, factors), strict=True))
        for name in TITLES:
            if name == "tdev":
                found = deviations.tdev_from_mdev(statistics["mdev"].deviation)
            else:
                found = getattr(deviations, name)(phase_s, tau0_s, None, bridged)
            statistics[name] = _with_confidence(name, found, tau0_s, alphas)
            bar.update()
        density = spectrum(phase_s, tau0_s)
        bar.update()
        fit = None if record.steered else fit_noise(phase_s, tau0_s, bridged)
        bar.update()
        verdicts = masks.check(mask_names, phase_s, tau0_s, bridged)
    for verdict in verdicts:
        if not len(verdict.tau_s):
            raise InputError(
                f"{record.name}: too short or too sparse to judge {TITLES[verdict.statistic]} "
                "against a mask; record for longer, with readings under 10,000 s apart"
            )
    offset = _frequency_offset(record)
    return Analysis(record, statistics, density, fit, verdicts, offset, _cautions(record))


def _with_confidence(
    name: str, found: Deviation, tau0_s: float, alphas: dict[int, int | None]
) -> Statistic:
    factors = np.rint(found.tau_s / tau0_s).astype(np.int64)
    types = [alphas[m] for m in factors.tolist()]
    known = name in confidence.WITH_INTERVALS
    return Statistic(
        found, types, confidence.interval(name, found, factors, types) if known else None
    )


def _frequency_offset(record: Record) -> float:
    """The mean over the record."""
    present = np.isfinite(record.phase_s)
    first, last = int(present.argmax()), len(present) - 1 - int(present[::-1].argmax())
    return float(record.phase_s[last] - record.phase_s[first]) / ((last - first) * record.tau0_s)


def _cautions(record: Record) -> list[str]:
    cautions = []
    if record.in_loop:
        cautions.append(
            "This phase is an in-loop reading: the loop steers it to zero, so at long tau it "
            "flatters the output, and at short tau it shows the reference's noise. To judge the "
            "output, measure it against an independent clock."
        )
    if (wild := find_outliers(record.frequency, _GROSS_SIGMAS)[0]).any():
        cautions.append(
            f"The frequency is over {_GROSS_SIGMAS} sigma out in "
            f"{counted(int(wild.sum()), 'interval')}, first at "
            f"{wild.argmax() * record.tau0_s:.9g} s; --remove outliers takes out spikes and steps."
        )
    return cautions
