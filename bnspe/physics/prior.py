"""The user's prior on masses, tides and spins, for many binaries at once."""

import copy
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from bilby.core.prior import (
    Constraint,
    Cosine,
    DeltaFunction,
    Interped,
    Prior,
    PriorDict,
    Sine,
    SymmetricLogUniform,
    Uniform,
)
from numpy.typing import NDArray
from scipy.stats import qmc

from bnspe.errors import InputError
from bnspe.physics.calibration import PREFIX
from bnspe.physics.fixed_eos import EOS_TIDES, eos_priors, fixed_eos_of
from bnspe.physics.parameters import (
    ANGLES,
    BINARY,
    BOTH_TIDES,
    COSINES,
    EXTRINSIC,
    INTRINSIC,
    MASS_1,
    MASS_2,
    MASS_PAIRS,
    SOURCE_MASSES,
    TIDE_PAIRS,
    describe,
    swapped,
    to_intrinsic,
)

#: Entries in the table of a prior that is cut or changed to another parameter.
TABLE = 10000
#: With fewer than these, a table's steps show in a posterior.
_FEW_ENTRIES = 500
#: The probability that linear interpolation may misplace in one cell of a table.
_MISPLACED = 1e-4
#: The same for a prior that is cut.
_MISPLACED_BY_CUT = 0.01
#: A range within this many rad of a period is one, as when 2π is typed as 6.2832.
_PERIOD_ROUNDING = 1e-4
#: The fraction of a survey that must agree, which allows for rounding at the edges.
_NEARLY_ALL = 0.999


def is_free(prior: Prior) -> bool:
    """Tell whether a prior is sampled."""
    return not isinstance(prior, DeltaFunction | Constraint)


def bounds(prior: Prior) -> tuple[float, float]:
    """Give the least and the greatest value, which a prior's ``minimum`` does not always say."""
    if isinstance(prior, SymmetricLogUniform):
        return -prior.maximum, prior.maximum
    return prior.minimum, prior.maximum


def is_periodic(prior: Prior, period: float) -> bool:
    """Tell whether an angle's prior is uniform over just one period, so that it may be shifted."""
    return type(prior) is Uniform and abs(prior.maximum - prior.minimum - period) < _PERIOD_ROUNDING


def sampled_pair(
    priors: Mapping[str, Prior], pairs: Sequence[tuple[str, str]]
) -> tuple[str, str] | None:
    """Give the first pair of names that both have a prior or a value."""
    given = {name for name, prior in priors.items() if not isinstance(prior, Constraint)}
    return next((pair for pair in pairs if given.issuperset(pair)), None)


def rescale(prior: Prior, unit: NDArray) -> NDArray:
    """Map uniform numbers onto a prior, which may be a fixed value."""
    return (
        np.asarray(prior.rescale(unit), float) if is_free(prior) else np.full(len(unit), prior.peak)
    )


def log_probability(prior: Prior, values: NDArray) -> NDArray:
    """Give a prior's log density, which is minus infinity outside its range."""
    low, high = bounds(prior)
    inside = (values >= low) & (values <= high)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        density = prior.prob(np.where(inside, values, (prior.minimum + prior.maximum) / 2))
        return np.where(inside, np.log(density / _total(prior)), -np.inf)


def _total(prior: Prior) -> float:
    """Give the integral of ``prob``, which bilby does not normalize on a part of the sphere."""
    if isinstance(prior, Sine):
        return float(np.cos(prior.minimum) - np.cos(prior.maximum)) / 2
    if isinstance(prior, Cosine):
        return float(np.sin(prior.maximum) - np.sin(prior.minimum)) / 2
    return 1.0


def finely_tabulated(xx: Sequence[float], yy: Sequence[float]) -> dict[str, NDArray]:
    """Give the table of an ``Interped`` prior on a fine, even grid if it has few entries.

    bilby moves the entries to an even grid, and draws as if the density were flat between them.
    """
    if len(xx) >= _FEW_ENTRIES:
        return {"xx": np.asarray(xx), "yy": np.asarray(yy)}
    order, grid = np.argsort(xx, kind="stable"), np.linspace(min(xx), max(xx), TABLE)
    return {"xx": grid, "yy": np.interp(grid, np.asarray(xx)[order], np.asarray(yy)[order])}


def new_parameters(names: Iterable[str]) -> tuple[str, ...]:
    """Give those of some priors' names that belong to added physics, in their columns' order."""
    usual = {*INTRINSIC, *EXTRINSIC, *ANGLES, *SOURCE_MASSES, *COSINES, "redshift"}
    return tuple(sorted(x for x in names if x not in usual and not x.startswith(PREFIX)))


class IntrinsicPrior:
    """The joint prior of the intrinsic parameters, normalized under its constraints.

    Attributes
    ----------
    mass_names, tide_names
        The parameters in which the user stated the masses and the tides.
    new_parameters, columns
        Those of any added physics, and all the columns of its tables of intrinsic samples.
    free, fixed, constraints
        The sampled priors, the fixed values and the allowed ranges, by name.
    fixed_eos
        If there is one, it gives binaries their tides, whose ``fixed`` values are only nominal.
    """

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        mass_names, tide_names = sampled_pair(priors, MASS_PAIRS), sampled_pair(priors, TIDE_PAIRS)
        if mass_names is None or tide_names is None:
            raise InputError(f"the priors must have one of {MASS_PAIRS} and one of {TIDE_PAIRS}")
        self.mass_names, self.tide_names = mass_names, tide_names
        self.fixed_eos = fixed_eos_of(priors)
        self.new_parameters = new_parameters(
            name for name, prior in priors.items() if not isinstance(prior, Constraint)
        )
        self.columns = (*BINARY, *self.new_parameters)
        self.free: dict[str, Prior] = {}
        self.fixed: dict[str, float] = {}
        for name in (*mass_names, *tide_names, "chi_1", "chi_2", *self.new_parameters):
            prior = priors.get(name, DeltaFunction(0.0))
            if is_free(prior):
                self.free[name] = prior
            else:
                self.fixed[name] = float(prior.peak)
        self.constraints = {
            name: (prior.minimum, prior.maximum)
            for name, prior in priors.items()
            if isinstance(prior, Constraint) and name in INTRINSIC
        }

    def transform(self, unit: NDArray) -> NDArray:
        """Map points of the unit cube onto binaries, without regard to the constraints."""
        columns = zip(self.free.items(), unit.T, strict=True)
        values = {name: rescale(prior, column) for (name, prior), column in columns}
        fixed = {name: np.full(len(unit), value) for name, value in self.fixed.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.with_eos_tides(to_intrinsic(values | fixed, self.new_parameters))

    def with_eos_tides(self, intrinsic_samples: NDArray) -> NDArray:
        """Give binaries the tides of the `fixed_eos`, if there is one."""
        return self.fixed_eos.applied(intrinsic_samples) if self.fixed_eos else intrinsic_samples

    def with_nominal_tides(self, intrinsic_samples: NDArray) -> NDArray:
        """Undo `with_eos_tides`."""
        if self.fixed_eos is None:
            return intrinsic_samples
        nominal = intrinsic_samples.copy()
        nominal[:, BOTH_TIDES] = [self.fixed[name] for name in EOS_TIDES]
        return nominal

    def allows(self, values: Mapping[str, NDArray]) -> NDArray:
        """Tell which of the described binaries meet the constraints."""
        allowed = np.isfinite(values["lambda_tilde"])
        for name, (low, high) in self.constraints.items():
            allowed &= (values[name] >= low) & (values[name] <= high)
        return allowed

    def log_density(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the log density with respect to the `free` parameters."""
        values = describe(intrinsic_samples, self.new_parameters)
        total = np.where(self.allows(values), -np.log(self.allowed_fraction), -np.inf)
        for name, prior in self.free.items():
            total += log_probability(prior, values[name])
        return total

    def label_densities(self, intrinsic_samples: NDArray) -> NDArray:
        """Give the log density of binaries as they are labelled, then with their stars exchanged.

        Both rows are with respect to the first's `free` parameters.
        """
        rows = []
        for labelled in (intrinsic_samples, swapped(intrinsic_samples)):
            values, density = describe(labelled, self.new_parameters), self.log_density(labelled)
            for name, value in self.fixed.items():
                if not (self.fixed_eos and name in EOS_TIDES):
                    density[~np.isclose(values[name], value, rtol=1e-7, atol=1e-7)] = -np.inf
            rows.append(density)
        if "mass_ratio" in self.free:  # the Jacobian of the exchange
            power = 1 if "mass_1" in self.free else 2
            rows[1] -= power * np.log(describe(intrinsic_samples)["mass_ratio"])
        return np.array(rows)

    @cached_property
    def survives_relabelling(self) -> bool:
        """Tell whether it still describes its binaries once the heavier star is put first."""
        intrinsic_samples = self._survey[0][: -self._corners]  # corners may round to the outside
        if np.all(intrinsic_samples[:, MASS_1] >= intrinsic_samples[:, MASS_2]):
            return True
        return bool(np.mean(np.isclose(*self.label_densities(intrinsic_samples))) > _NEARLY_ALL)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        """Draw binaries that meet the constraints."""
        drawn = np.empty((0, len(self.columns)))
        while len(drawn) < count:
            size = min(int(1.1 * count / self.allowed_fraction) + 8, 2**20)
            intrinsic_samples = self.transform(rng.random((size, len(self.free))))
            drawn = np.vstack([drawn, intrinsic_samples[self.allows(describe(intrinsic_samples))]])
        return drawn[:count]

    @property
    def extremes(self) -> NDArray:
        """Give a binary at the least chirp mass, and one at the greatest."""
        intrinsic_samples = self._survey[0]
        return intrinsic_samples[np.argsort(describe(intrinsic_samples)["chirp_mass"])[[0, -1]]]

    @property
    def _corners(self) -> int:
        return 2 ** len(self.free.keys() - set(self.new_parameters))

    @cached_property
    def _survey(self) -> tuple[NDArray, float]:
        """Give allowed binaries from all over the prior, corners too, and their fraction of it."""
        size = len(self.free)
        unit = qmc.Sobol(max(size, 1), rng=0).random_base2(17 if self.constraints else 12)[:, :size]
        # New parameters change no range, and each would double the corners.
        corners = np.full((self._corners, size), 0.5)
        usual = self._corners.bit_length() - 1
        corners[:, :usual] = list(itertools.product((0.0, 1.0), repeat=usual))
        intrinsic_samples = self.transform(np.vstack([unit, corners]))
        allowed = self.allows(describe(intrinsic_samples))
        if allowed[: len(unit)].sum() < 100:
            raise InputError(
                f"priors: the constraints on {', '.join(self.constraints)} leave less than 0.1% of "
                "the prior; sample in those parameters, or narrow the priors to meet them"
            )
        return intrinsic_samples[allowed], float(allowed[: len(unit)].mean())

    @property
    def allowed_fraction(self) -> float:
        """Give the fraction of the unconstrained prior that meets the constraints."""
        return self._survey[1]

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Give a range that holds each of `INTRINSIC` over the whole prior.

        It is exact without constraints. With them it is that of a survey with a margin, kept within
        the constraints and within the range that the prior has without them.
        """
        values = describe(self._survey[0])
        ranges = {name: (float(x.min()), float(x.max())) for name, x in values.items()}
        if not self.constraints:
            return ranges
        outer = IntrinsicPrior(
            self.free
            | {name: DeltaFunction(value) for name, value in self.fixed.items()}
            | (eos_priors(self.fixed_eos) if self.fixed_eos else {})
        ).ranges
        for name, (low, high) in ranges.items():
            margin = 0.03 * (high - low)
            limits = np.array([outer[name], self.constraints.get(name, outer[name])])
            if name in self.constraints or name in self.free:
                margin = np.inf if name != "chirp_mass" else margin
            ranges[name] = (
                float(np.nanmax([low - margin, *limits[:, 0]])),
                float(np.nanmin([high + margin, *limits[:, 1]])),
            )
        return ranges


def truncated(prior: Prior, low: float, high: float) -> Prior:
    """Give a prior of the same shape on a narrower range."""
    low, high = max(low, bounds(prior)[0]), min(high, prior.maximum)
    if type(prior) is Uniform:
        return Uniform(low, high, name=prior.name)
    grid, step = np.linspace(low, high, TABLE), (high - low) / (TABLE - 1)
    own, table = prior.prob(grid), densities_on(prior, grid, step) * _total(prior) / step
    # bilby's own values where they serve, as the injections drawn from them are in stored digests.
    is_wrong = np.abs(own - table) * step > _MISPLACED_BY_CUT * _total(prior)
    return Interped(grid, np.where(is_wrong, table, own), name=prior.name)


def densities_on(prior: Prior, grid: NDArray, jacobian: NDArray | float = 1.0) -> NDArray:
    """Tabulate a prior for linear interpolation in a variable in which ``grid`` is even.

    ``jacobian`` is the prior's own variable per step of the grid, and the result is per step too.
    Where the density is too steep for that, as at a pole, each entry holds its cell's probability.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        density = np.nan_to_num(np.exp(log_probability(prior, grid)) * jacobian, posinf=0.0)
    edges = np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        fractions = np.abs(np.diff(np.asarray(prior.cdf(edges), float)))
    fractions[[0, -1]] *= 2
    return np.where(np.abs(density - fractions) > _MISPLACED, fractions, density)


def mapped(prior: Prior, to_old: Callable[[NDArray], NDArray], grid: NDArray, name: str) -> Prior:
    """Tabulate a parameter's prior on an even grid, from that of a monotonic function of it."""
    old = np.clip(to_old(grid), *bounds(prior))
    jacobian = np.abs(np.gradient(old, edge_order=2))
    return Interped(grid, densities_on(prior, old, jacobian), name=name)


def constrained(priors: Mapping[str, Prior]) -> PriorDict:
    """Give a copy of priors in which bilby can test constraints on derived parameters."""
    conversion = partial(_with_derived, IntrinsicPrior(priors).fixed)
    return PriorDict(copy.deepcopy(dict(priors)), conversion_function=conversion)


def _with_derived(fixed: Mapping[str, float], sample: Mapping[str, Any]) -> dict[str, Any]:
    fixed = {n: x for n, x in fixed.items() if n.replace("chi", "tilt") not in sample}
    derived = describe(to_intrinsic({**fixed, **sample}))
    single = all(np.ndim(value) == 0 for value in sample.values())
    return {name: values[0] if single else values for name, values in derived.items()} | dict(
        sample
    )
