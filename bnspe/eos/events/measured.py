"""What an event's own posterior says of it, to set against the config and the other events."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bnspe.config import consistency
from bnspe.config.eos_plan import SampledEvent
from bnspe.errors import InputError
from bnspe.physics import cosmology
from bnspe.physics.parameters import BINARY, BOTH_MASSES, MASS_2, describe, heavier_first

#: Simulations share these GPS times: 0, and that of bilby's examples, which is our default.
_USUAL_TIMES = 0.0, 1126259642.413
#: No two mergers are this close in time, in seconds.
_SAME_TIME = 1.0
#: Two analyses of one event agree on its chirp mass within so many standard deviations.
_DEVIATIONS = 4.0
#: Or, with other waveforms and priors on the spins, within this fraction.
_CHIRP_MARGIN = 3e-3
#: The chirp masses of a catalogue spread over about so many solar masses.
_CHIRP_RANGE = 0.3
#: A coincidence is worth a warning if the whole catalogue would have it by at most this chance.
_CHANCE = 0.1
#: A row of a large study keeps so many samples for these comparisons.
_KEPT = 200
#: So many samples of one event are sought among those of another.
_PROBES = 40
#: This fraction must be found.
_FOUND = 0.9
#: A copy that was saved with four digits has the mass ratio and Λ̃ to this fraction.
_ROUNDING = 1e-3
#: These make a simulated source, whatever its distance.
_OF_A_SOURCE = ("mass_1", "mass_2", "chi_1", "chi_2", "ra", "dec", "psi", "theta_jn", "phase")


@dataclass(frozen=True)
class Measured:
    """An event's samples.

    Attributes
    ----------
    entry
        The number of the config's entry that lists it; the rows of a study share one.
    intrinsic_samples : (n_samples, 6) array
        With the heavier star first, and masses in the source's frame.
    chirp_masses : (n_samples,) array
        In the detector's frame, if that is known, and else in the source's.
    time
        The GPS time of the merger, if known.
    summary
        That of its run, if bnspe made it.
    black_holes
        1 if its waveform takes the heavier body for one.
    """

    label: str
    entry: int
    intrinsic_samples: NDArray
    weights: NDArray
    chirp_masses: NDArray
    is_redshifted: bool
    time: float | None
    summary: Mapping[str, Any] | None
    black_holes: int = 0

    @classmethod
    def of_samples(cls, event: SampledEvent, entry: int) -> "Measured":
        """Take other people's samples."""
        intrinsic_samples = heavier_first(event.intrinsic_samples).copy()
        is_redshifted = event.to_detector is not None
        factors = event.to_source if event.to_detector is None else event.to_detector
        chirp_masses = describe(intrinsic_samples)["chirp_mass"] * factors
        intrinsic_samples[:, BOTH_MASSES] *= event.to_source[:, None]
        known = is_redshifted, event.time, event.summary
        return cls(event.label, entry, intrinsic_samples, event.weights, chirp_masses, *known)

    @classmethod
    def of_run(
        cls, folder: Path, label: str, entry: int, summary: Mapping[str, Any], host: float | None
    ) -> tuple["Measured", list[str]]:
        """Read a finished run, and warn if its distance hardly allows the ``host``'s redshift."""
        with h5py.File(folder / "result.hdf5") as file:
            intrinsic_samples = np.column_stack([file["posterior"][name][()] for name in BINARY])
            distances = file["posterior/luminosity_distance"][()]
        chirp_masses = describe(intrinsic_samples)["chirp_mass"]
        redshifts = cosmology.redshift(distances, summary.get("cosmology", cosmology.DEFAULT))
        intrinsic_samples[:, BOTH_MASSES] /= 1 + (redshifts[:, None] if host is None else host)
        time = summary["parameters"]["geocent_time"]["median"]
        weights = np.ones(len(intrinsic_samples))
        measured = cls(label, entry, intrinsic_samples, weights, chirp_masses, True, time, summary)
        return measured, consistency.host_warnings(label, host, distances)

    def thinned(self) -> "Measured":
        """Keep enough of equally weighted samples to know the event again."""
        names = "intrinsic_samples", "weights", "chirp_masses"
        kept: dict[str, Any] = {name: getattr(self, name)[:_KEPT].copy() for name in names}
        return replace(self, **kept)

    @property
    def truths(self) -> dict[str, float] | None:
        """Give what was injected, if bnspe did that."""
        if self.summary is None or not self.summary["injection"]:
            return None
        return {name: values["truth"] for name, values in self.summary["parameters"].items()}

    def mass_warnings(self, limits: tuple[float, float]) -> list[str]:
        """Refuse, or warn of, masses that the population does not have."""
        if self.black_holes:
            masses = self.intrinsic_samples[:, MASS_2]
            return consistency.lone_star_warnings(self.label, masses, limits)
        injected = []
        if truths := self.truths:
            assert self.summary is not None
            own = self.summary.get("cosmology", cosmology.DEFAULT)
            injected = consistency.injected_mass_warnings(self.label, truths, own, limits)
            if not injected:  # then only the noise has moved the samples
                return []
        masses = self.intrinsic_samples[:, BOTH_MASSES]
        return consistency.mass_warnings(self.label, masses, self.weights, limits) or injected

    def chirp_mass(self, in_detector: bool) -> tuple[float, float]:
        """Give the median and the standard deviation, in the detector's frame or the source's."""
        values = (
            self.chirp_masses if in_detector else describe(self.intrinsic_samples)["chirp_mass"]
        )
        low, middle, high = np.quantile(values, [0.16, 0.5, 0.84])
        return float(middle), float(high - low) / 2


def repeat_warnings(events: Sequence[Measured]) -> list[str]:
    """Refuse an event that is listed twice, and warn of two that may be one."""
    warnings = []
    by_entry = itertools.groupby(range(len(events)), lambda at: events[at].entry)
    # The rows of a study have noise of their own, so only events of two entries are compared.
    entries = list(itertools.combinations([list(places) for _, places in by_entry], 2))
    chirp_masses = [[x.chirp_mass(frame) for frame in (False, True)] for x in events if entries]
    for places in (pair for two in entries for pair in itertools.product(*two)):
        first, second = (events[at] for at in places)
        frame = first.is_redshifted and second.is_redshifted
        (one, one_error), (other, other_error) = (chirp_masses[at][frame] for at in places)
        window = _DEVIATIONS * np.hypot(one_error, other_error)
        if abs(one - other) > window + _CHIRP_MARGIN * one:
            continue
        if (is_same := _is_same(first, second)) is True:
            raise InputError(
                f"eos.events: {first.label} and {second.label} are the same event, which would "
                "count twice; keep one"
            )
        pairs = len(events) * (len(events) - 1) / 2
        is_striking = abs(one - other) < window and pairs * 2 * window < _CHANCE * _CHIRP_RANGE
        if is_same is None and is_striking:
            warnings.append(
                f"{first.label} and {second.label} have the same chirp mass, {one:.4f}. If they "
                "are one event it counts twice; keep one."
            )
    return warnings


def _is_same(first: Measured, second: Measured) -> bool | None:
    """Tell whether two events of like chirp mass are one; None is for not known."""
    if (truths := first.truths) and (others := second.truths):
        assert first.summary is not None and second.summary is not None
        return _is_one_simulation(truths, others, first.summary, second.summary)
    if first.time is not None and second.time is not None:
        if abs(first.time - second.time) > _SAME_TIME:
            return False
        if min(abs(first.time - usual) for usual in _USUAL_TIMES) > _SAME_TIME:
            return True
    return True if _share_samples(first, second) else None


def _is_one_simulation(
    truths: Mapping[str, float],
    others: Mapping[str, float],
    summary: Mapping[str, Any],
    other: Mapping[str, Any],
) -> bool:
    """One source in two draws of the noise is two events; in other detectors it is still one."""
    data = summary["data"], other["data"]
    is_same_noise = summary["seed"] == other["seed"] or {x["noise"] for x in data} != {"gaussian"}
    # An injection that is given by its SNR moves with the detectors, and its tides follow.
    is_same_network = data[0]["detectors"].keys() == data[1]["detectors"].keys()
    names = [*_OF_A_SOURCE, *(["luminosity_distance"] if is_same_network else [])]
    is_same_source = all(np.isclose(truths[name], others[name], rtol=1e-6) for name in names)
    is_same_source &= math.isclose(truths["lambda_tilde"], others["lambda_tilde"], rel_tol=0.05)
    is_same_source &= abs(truths["geocent_time"] - others["geocent_time"]) < _SAME_TIME
    return bool(is_same_noise and is_same_source)


def _share_samples(first: Measured, second: Measured) -> bool:
    """Tell whether the shorter table is a part of the longer, by what no frame changes."""
    shorter, longer = (
        np.column_stack([values["mass_ratio"], values["lambda_tilde"]])
        for values in map(
            describe, sorted((first.intrinsic_samples, second.intrinsic_samples), key=len)
        )
    )
    probes = shorter[:: max(len(shorter) // _PROBES, 1)]
    is_found = [np.isclose(longer, probe, rtol=_ROUNDING).all(axis=1).any() for probe in probes]
    # Among very many samples, one is near any point.
    moved = probes * [1, 1 + 5 * _ROUNDING]
    by_chance = [np.isclose(longer, probe, rtol=_ROUNDING).all(axis=1).any() for probe in moved]
    return bool(np.mean(is_found) >= _FOUND > 2 * np.mean(by_chance))
