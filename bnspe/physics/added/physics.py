"""The corrections and the source model of one waveform, and the parameters that they take."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe import corrections
from bnspe.physics import parameters
from bnspe.physics.added.function import MODULE_PREFIX, REQUIRED, UserFunction
from bnspe.physics.added.source_model import KEYWORDS, SourceModel
from bnspe.physics.added.uncertainty import OF_TIDES, TIDAL_ERRORS, Uncertainty
from bnspe.physics.cosmology import DEFAULT, redshift
from bnspe.physics.parameters import ANGLES, EXTRINSIC, INTRINSIC, SOURCE_MASSES, TIDE_PAIRS
from bnspe.physics.waveforms.waveform import Frequencies, Waveform
from surrogate.modes import DOMINANT, MODES

#: In Hz.
ECCENTRICITY_FREQUENCY = 10.0
#: The arguments that depend on the distance or on the angles, which the first stage integrates out.
_OF_EXTRINSIC = (*EXTRINSIC, *SOURCE_MASSES, "redshift", "iota")
#: The arguments that every function may have; any other is a new parameter.
_GIVEN = (*INTRINSIC, *ANGLES, *_OF_EXTRINSIC, *KEYWORDS, "eccentricity_frequency")
#: A prior or an injected value of any of its parameters switches each of these on.
_BUILT_IN = (
    UserFunction("eccentricity", corrections.__name__, "eccentric_phase"),
    UserFunction("dchi", corrections.__name__, "post_newtonian_deviations"),
)


def _new_arguments(function: UserFunction) -> dict[str, Any]:
    return {name: x for name, x in function.arguments.items() if name not in _GIVEN}


BUILT_IN_PARAMETERS = tuple(name for each in _BUILT_IN for name in _new_arguments(each))


@dataclass(frozen=True)
class AddedPhysics:
    """What the keys of these names add to an approximant.

    The ``cosmology`` gives the redshift to a function that asks for it or for a source-frame mass.
    """

    correction: UserFunction | None = None
    source_model: SourceModel | None = None
    eccentricity_frequency: float = ECCENTRICITY_FREQUENCY
    cosmology: str = DEFAULT
    higher_modes: bool = False
    uncertainty: Uncertainty | None = None

    @property
    def modes(self) -> tuple[tuple[int, int], ...]:
        """Give the (l, m) of the approximant."""
        return MODES if self.higher_modes else (DOMINANT,)

    @property
    def functions(self) -> dict[str, UserFunction]:
        """Give the user's own, by their keys."""
        named = {"correction": self.correction}
        named["source_model"] = self.source_model.function if self.source_model else None
        return {key: function for key, function in named.items() if function is not None}

    @property
    def own_parameters(self) -> dict[str, Any]:
        """Give the default, or `REQUIRED`, of each new parameter of the user's functions."""
        found: dict[str, Any] = {}
        for function in self.functions.values():
            for name, default in _new_arguments(function).items():
                found[name] = REQUIRED if found.get(name) is REQUIRED else default
        return found

    @property
    def parameters(self) -> dict[str, Any]:
        """Give `own_parameters`, and the built-in ones, which are 0 unless they are given."""
        errors = TIDAL_ERRORS if self.uncertainty else ()
        return dict.fromkeys((*BUILT_IN_PARAMETERS, *errors), 0.0) | self.own_parameters

    def corrections(self, names: Collection[str]) -> list[UserFunction]:
        """Give those that apply where these parameters have values.

        A user's function that takes a built-in parameter has it to itself.
        """
        left = set(names) - set(self.own_parameters)
        built_in = [each for each in _BUILT_IN if left & _new_arguments(each).keys()]
        if self.uncertainty and left & set(TIDAL_ERRORS):
            built_in.append(UserFunction.of(self.uncertainty, "uncertainty"))
        return [*built_in, self.correction] if self.correction else built_in

    def with_tidal_error(self, values: Mapping[str, Any], model: Waveform | None) -> dict[str, Any]:
        """Give a source, or (n_samples,) columns, the Λ that the waveform takes for its own.

        The errors that cause that are then 0, so doing it twice does no harm. Both Λ stay in the
        domain of any ``model``.
        """
        errors = first, second = [values.get(name, 0.0) for name in OF_TIDES]
        if self.uncertainty is None or not any(np.any(error) for error in errors):
            return dict(values)
        binaries = self.changed(parameters.to_intrinsic(values), first, second, model)
        tides = binaries[:, parameters.BOTH_TIDES].T
        tides = tides if np.ndim(values["lambda_1"]) else tides[:, 0].tolist()
        changed = {name: x for name, x in values.items() if name not in TIDE_PAIRS[1]}
        changed |= zip(TIDE_PAIRS[0], tides, strict=True)
        return changed | {name: 0 * error for name, error in zip(OF_TIDES, errors, strict=True)}

    def changed(
        self, binaries: NDArray, first: Any, second: Any, model: Waveform | None
    ) -> NDArray:
        """Do `with_tidal_error` to a table of intrinsic samples, for (n_samples,) ε₁ and ε₂."""
        assert self.uncertainty is not None
        changed, errors = binaries.copy(), (np.reshape(x, (-1, 1)) for x in (first, second))
        tides = binaries[:, parameters.BOTH_TIDES]
        changed[:, parameters.BOTH_TIDES] = self.uncertainty.changed(tides, *errors)
        return model.with_tides_inside(changed) if model else changed

    @property
    def needs_extrinsic(self) -> bool:
        """Tell whether the user's correction depends on the distance or on the angles."""
        return bool(self.correction and self.correction.arguments.keys() & _OF_EXTRINSIC)

    def change(
        self, frequencies: NDArray, values: Mapping[str, Any], grid: Frequencies
    ) -> tuple[NDArray, NDArray | float]:
        """Evaluate the corrections.

        Parameters
        ----------
        frequencies : (n_frequencies,) array
            In Hz.
        values
            (n_samples,) arrays of the new parameters and of `BINARY`, with the heavier star first,
            and of `EXTRINSIC` if it `needs_extrinsic`.

        Returns
        -------
        phase, factor : (n_samples, n_frequencies) arrays
            The strain is multiplied by ``factor * exp(1j * phase)``. The factor may be a plain 1.
        """
        known = self.with_derived(values) | {
            "reference_frequency": grid.reference,
            "minimum_frequency": grid.minimum,
            "eccentricity_frequency": self.eccentricity_frequency,
        }
        shape = len(values["mass_1"]), len(frequencies)
        phase, factor = np.zeros(shape), 1.0
        for function in self.corrections(values):
            names = function.arguments.keys() & known.keys()
            names -= self.own_parameters.keys() if function in _BUILT_IN else set()
            columns = {name: _column(known[name]) for name in names}
            own_phase, own_factor = _checked(function, frequencies, columns, shape)
            phase += own_phase
            factor = factor * own_factor
        return phase, factor

    def corrected(
        self,
        polarizations: Mapping[str, NDArray],
        frequencies: NDArray,
        source: Mapping[str, float],
        grid: Frequencies,
        m: int = 2,
    ) -> dict[str, NDArray]:
        """Apply `change` to the (n_frequencies,) polarizations of one harmonic of one source."""
        if not self.corrections(source):
            return dict(polarizations)
        present = (frequencies >= grid.minimum) & (polarizations["plus"] != 0)
        turn = np.ones(len(frequencies), dtype=complex)
        if present.any():
            row = {name: np.array([value]) for name, value in source.items()}
            phase, factor = self.change(2 / m * frequencies[present], row, grid)
            turn[present] = (factor * np.exp(0.5j * m * phase))[0]
        return {name: strain * turn for name, strain in polarizations.items()}

    def with_derived(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Add what else of bilby's a function may ask for; values are (n_samples,) arrays."""
        known = parameters.describe(parameters.to_intrinsic(values))
        known |= parameters.source_arguments(known)
        asked = {name for function in self.functions.values() for name in function.arguments}
        if "luminosity_distance" in values and asked & {"redshift", *SOURCE_MASSES}:
            known["redshift"] = z = redshift(values["luminosity_distance"], self.cosmology)
            known |= {own: known[name] / (1 + z) for own, name in SOURCE_MASSES.items()}
        if "theta_jn" in values:
            known["iota"] = values["theta_jn"]
        return known | dict(values)

    def sources(self, values: Mapping[str, NDArray]) -> list[dict[str, float]]:
        """Give each row of `with_derived` as a source model takes it."""
        known = self.with_derived(values)
        rows = np.column_stack(np.broadcast_arrays(*known.values())).tolist()
        return [dict(zip(known, row, strict=True)) for row in rows]

    def range_warnings(
        self, band: tuple[float, float], values: Mapping[str, Any], grid: Frequencies
    ) -> list[str]:
        """Give what the corrections warn of, for some samples in a band in Hz."""
        if not self.corrections(values):
            return []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.change(np.geomspace(*band), values, grid)
        return list(dict.fromkeys(str(each.message) for each in caught))

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """Hold back the corrections' warnings, which count only for the posterior and the truth."""
        own = re.escape(self.correction.place) if self.correction else ""
        modules = "|".join(filter(None, [MODULE_PREFIX, re.escape(corrections.__name__), own]))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=modules)
            yield


NOTHING_ADDED = AddedPhysics()


def _column(value: Any) -> Any:
    return np.array(value)[:, None] if np.ndim(value) else value


def _checked(
    function: UserFunction, frequencies: NDArray, columns: dict[str, Any], shape: tuple[int, int]
) -> tuple[NDArray, NDArray | float]:
    """Call a correction, and refuse anything but a real phase and a factor that is not negative."""
    returned = function(frequencies.copy(), **columns)
    parts = returned if isinstance(returned, tuple) else (returned,)
    try:
        phase, *factors = arrays = [np.broadcast_to(part, shape) for part in parts]
    except ValueError:
        shapes = " and ".join(str(np.shape(part)) for part in parts)
        raise function.fault(
            f"returned the shape {shapes}, which does not broadcast to {shape}; its parameters "
            "are columns, with a row for each sample"
        ) from None
    if len(factors) > 1 or any(each.dtype.kind not in "fiu" for each in arrays):
        raise function.fault("must return a real phase in rad, or that and a real amplitude factor")
    factor = factors[0] if factors else 1.0
    if (is_bad := ~np.isfinite(phase * factor) | (factor < 0)).any():
        row, column = np.argwhere(is_bad)[0]
        at = {name: np.broadcast_to(x, (shape[0], 1))[row, 0] for name, x in columns.items()}
        listed = ", ".join(f"{name} = {value:.6g}" for name, value in sorted(at.items()))
        raise function.fault(
            f"gives no finite phase, or a negative amplitude, at {frequencies[column]:.6g} Hz for "
            f"{listed}; it is asked all over the band and the prior"
        )
    return phase, factor
