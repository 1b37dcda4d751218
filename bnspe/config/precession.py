"""Whether a config's recovery precesses, and what that asks of its priors."""

from collections.abc import Sequence

import numpy as np

from bnspe.errors import InputError
from bnspe.physics.precessing_spins import SpinPrior
from bnspe.physics.prior import IntrinsicPrior, is_periodic, rescale
from bnspe.physics.waveforms.catalogue import PRECESSING_MODELS
from bnspe.physics.waveforms.waveform import Waveform


def decide_precession(
    stated: bool | None, tilted: SpinPrior | None, is_restricted: bool, models: Sequence[Waveform]
) -> bool:
    """Decide what the key ``waveform.precession`` leaves open, and refuse what cannot be had."""
    if stated and tilted is None:
        raise InputError(
            "waveform.precession: the priors have no in-plane spin; give a_1 and tilt_1, and a_2 "
            "and tilt_2, in place of chi_1 and chi_2"
        )
    precesses = tilted is not None and not is_restricted if stated is None else stated
    if precesses and (lacking := [model.name for model in models if not model.precesses]):
        raise InputError(
            f"priors: the tilts give an in-plane spin, which is not in {' or '.join(lacking)}. "
            f"Choose from {', '.join(PRECESSING_MODELS)}, or keep only the aligned part with "
            "waveform.precession = false or priors.restrict_to_domain = true."
        )
    return precesses


def require_alike_spins(spins: SpinPrior, intrinsic: IntrinsicPrior) -> None:
    """Refuse precessing spins that differ between stars of which either may be the heavier."""
    own, partner = ([spins.priors.get(f"{kind}_{star}") for kind in ("a", "tilt")] for star in "12")
    fractions = np.linspace(0, 1, 21)
    is_alike = all(
        first and second and np.allclose(rescale(first, fractions), rescale(second, fractions))
        for first, second in zip(own, partner, strict=True)
    )
    if intrinsic.ranges["mass_ratio"][1] > 1 + 1e-9 and not (
        is_alike and is_periodic(spins.priors["phi_12"], 2 * np.pi)
    ):
        raise InputError(
            "priors: either star may be the heavier, so with precession both need the same priors "
            "on their spins, and phi_12 a uniform one; give them those, or add "
            'mass_ratio = "Constraint(0, 1)"'
        )
