"""What defines each shipped model: its physics, its domain and the size of its fit."""

from dataclasses import dataclass

from surrogate.domain import Axis, Domain


@dataclass(frozen=True)
class Accuracy:
    """Errors against the generator: the phase in rad, the amplitude as a fraction."""

    phase: float
    amplitude: float
    mismatch: float
    median_mismatch: float


@dataclass(frozen=True)
class Recipe:
    """Everything that the builder needs to train a model.

    Attributes
    ----------
    physics
        Generator options that differ from its defaults.
    axes
        The fitted parameters, over the range that the generator is asked for.
    training_size
        Number of training waveforms.
    time_terms, frequency_terms
        Number of Chebyshev terms in the fit of each form.
    time_tolerance, frequency_tolerance
        Largest projection error of the reduced bases, in rad or as a fraction.
    targets
        The largest errors that validation accepts.
    """

    name: str
    physics: dict[str, str | float]
    domain: Domain
    axes: tuple[Axis, ...]
    training_size: int
    time_terms: int
    frequency_terms: int
    time_tolerance: float
    frequency_tolerance: float
    targets: Accuracy


RECIPES = {
    "TEOBResum": Recipe(
        name="TEOBResum",
        physics={"use_tidal": "TEOBRESUM", "use_tidal_gravitomagnetic": "no", "pGSF_tidal": 4.0},
        domain=Domain(0.5, 50.0, 5000.0, 0.0, 20.0),
        axes=(
            Axis("mass_ratio", 0.5, 1.0, 1.0),
            Axis("lambda_1", 50.0, 5000.0, 100.0),
            Axis("lambda_2", 50.0, 5000.0, 100.0),
        ),
        training_size=2048,
        time_terms=500,
        frequency_terms=140,
        time_tolerance=5e-6,
        frequency_tolerance=2e-3,
        targets=Accuracy(phase=1e-3, amplitude=1e-4, mismatch=1e-5, median_mismatch=1e-6),
    ),
    "TEOBResumS": Recipe(
        name="TEOBResumS",
        physics={},
        domain=Domain(1 / 3, 0.0, 5000.0, 0.5, 10.0),
        # The generator drops the tides at Lambda <= 1, so training starts at 2.
        axes=(
            Axis("mass_ratio", 1 / 3, 1.0, 1.0),
            Axis("lambda_1", 2.0, 5000.0, 3.0),
            Axis("lambda_2", 2.0, 5000.0, 3.0),
            Axis("chi_1", -0.5, 0.5),
            Axis("chi_2", -0.5, 0.5),
        ),
        training_size=8192,
        time_terms=2500,
        frequency_terms=450,
        time_tolerance=1e-4,
        frequency_tolerance=4e-3,
        targets=Accuracy(phase=0.043, amplitude=1e-2, mismatch=5e-5, median_mismatch=2e-6),
    ),
}
