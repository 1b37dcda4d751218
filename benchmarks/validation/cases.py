"""The quick tier's cases: one for each path through the inference, and for each effect."""

from typing import NamedTuple

from timing import ROOT

#: The release whose posteriors and times the cases are held to.
RELEASE = "00698fd"
_WIDE, _NARROW = (ROOT / "injections" / name for name in ("envelope.csv", "envelope_et.csv"))
_OWN = ROOT / "configs" / "own_physics.py"
_SPINS = "priors.chi_1=Uniform(-0.05, 0.05)", "priors.chi_2=Uniform(-0.05, 0.05)"
_CALIBRATION = f"data.calibration.H1={_WIDE}", f"data.calibration.L1={_WIDE}"
_GAP = ("data.glitches.H1=[[1126259642.0, 1126259642.1]]",)
_FAR = "priors.luminosity_distance=PowerLaw(2, 20, 500)"
_NEAR = "priors.luminosity_distance=PowerLaw(2, 5, 100)"
_UNEQUAL = "injection.mass_1=1.7", "injection.mass_2=1.15", "injection.theta_jn=1"
_FROM_10_HZ = "data.minimum_frequency=10", "data.earth_rotation=true"


def _at_snr(snr: float) -> tuple[str, str]:
    return "injection.luminosity_distance=", f"injection.snr={snr}"


class Case(NamedTuple):
    """A shipped config with some settings, and whether the release can run it."""

    title: str
    config: str
    settings: tuple[str, ...] = ()
    is_released: bool = True


CASES = {
    "paper": Case("The README's run", "ms1b"),
    "spins": Case("Spins", "ms1b", ("waveform.approximant=TEOBResumS", *_SPINS)),
    "faint": Case("A faint signal", "ms1b", (*_at_snr(8), _FAR)),
    "very_loud": Case(
        "An SNR of 1,500",
        "ms1b",
        (
            *_at_snr(1500),
            "data.detectors=[H1, L1, V1]",
            "priors.luminosity_distance=PowerLaw(2, 0.2, 10)",
        ),
    ),
    "lal": Case("A LAL model", "ms1b", ("waveform.approximant=IMRPhenomXAS_NRTidalv3",)),
    "calibration": Case("Calibration", "ms1b", (*_CALIBRATION, "injection.calibration_error=true")),
    "gap": Case("A gap", "ms1b", _GAP),
    "faint_imperfect": Case(
        "Both, with a faint signal", "ms1b", (*_at_snr(8), _FAR, *_CALIBRATION, *_GAP)
    ),
    "equation_of_state": Case(
        "A fixed equation of state",
        "ms1b",
        ("priors.lambda_1=", "priors.lambda_2=", "priors.eos=MS1B"),
    ),
    "source_frame": Case(
        "Source-frame masses",
        "ms1b",
        (
            "priors.mass_1=",
            "priors.mass_2=",
            "priors.mass_1_source=Uniform(1, 2)",
            "priors.mass_2_source=Uniform(1, 2)",
        ),
    ),
    "rotation": Case("Rotation at one site, from 5 Hz", "et"),
    "rotation_calibration": Case(
        "Rotation and calibration at three sites",
        "et",
        (
            *_FROM_10_HZ,
            *_at_snr(150),
            "data.detectors=[ET, ETS, CE40]",
            f"data.calibration.ET={_NARROW}",
        ),
    ),
    "rotation_imperfect": Case(
        "Rotation, calibration and a gap at one site",
        "et",
        (
            f"data.calibration.ET={_NARROW}",
            "data.random_hole.ET1=0.1",
            "injection.calibration_error=true",
        ),
        is_released=False,
    ),
    "correction": Case(
        "Eccentricity and a user's correction",
        "ms1b",
        (
            *(
                f"waveform.correction={_OWN}:resonance",
                "priors.shift=Uniform(-3, 3)",
                "injection.shift=1",
            ),
            *("priors.eccentricity=Uniform(0, 0.1)", "injection.eccentricity=0.05"),
        ),
        is_released=False,
    ),
    "source_model": Case(
        "A source model of two modes",
        "ms1b",
        (
            *(
                "waveform.approximant=TEOBResumS",
                f"waveform.source_model={_OWN}:with_third_harmonic",
            ),
            *(
                "injection.mass_1=1.6",
                "injection.mass_2=1.25",
                "injection.theta_jn=0.8",
                *_at_snr(26),
            ),
        ),
        is_released=False,
    ),
    "higher_modes": Case(
        "Higher modes",
        "ms1b",
        ("waveform.higher_modes=true", *_UNEQUAL, *_at_snr(100), _NEAR),
        is_released=False,
    ),
    "precession": Case(
        "Precession",
        "ms1b",
        (
            *("waveform.approximant=TEOBResumS", *_UNEQUAL, *_at_snr(40), _NEAR),
            *(f"priors.a_{star}=Uniform(0, 0.4)" for star in "12"),
            *(f"priors.tilt_{star}=Sine()" for star in "12"),
            *("injection.a_1=0.35", "injection.tilt_1=1.3"),
        ),
        is_released=False,
    ),
}
