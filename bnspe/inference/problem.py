"""What every step of the inference is given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bilby.core.prior import Constraint, DeltaFunction, Prior

from bnspe.config.schema import Sampler
from bnspe.errors import InputError
from bnspe.inference.band import Band
from bnspe.inference.extrinsic.states import Extrinsic
from bnspe.inference.sampling.coordinates import Coordinates
from bnspe.physics.parameters import EXTRINSIC, INTRINSIC
from bnspe.physics.prior import IntrinsicPrior
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.waveform import Frequencies, Waveform


@dataclass(frozen=True)
class Problem:
    """Data, priors and a waveform, as they were given and in the forms that the steps use."""

    interferometers: Sequence[Any]
    priors: Mapping[str, Prior]
    waveform: Waveform
    band: Band
    intrinsic: IntrinsicPrior
    extrinsic: Extrinsic
    coordinates: Coordinates

    @classmethod
    def of(
        cls,
        interferometers: Sequence[Any],
        priors: Mapping[str, Prior | float],
        approximant: str,
        reference_frequency: float,
    ) -> "Problem":
        """Take bilby's interferometers and priors, which are not changed."""
        given = {
            name: prior if isinstance(prior, Prior) else DeltaFunction(prior, name=name)
            for name, prior in priors.items()
        }
        for name, prior in given.items():
            if name not in INTRINSIC + (() if isinstance(prior, Constraint) else EXTRINSIC):
                raise InputError(f"the marginalized likelihood cannot honour the prior on {name}")
        intrinsic, extrinsic = IntrinsicPrior(given), Extrinsic.of(interferometers, given)
        lowest = min(ifo.minimum_frequency for ifo in interferometers)
        grid = interferometers[0].sampling_frequency / 2, 1 / interferometers[0].duration
        waveform = load_waveform(
            os.fspath(approximant), Frequencies(reference_frequency, lowest, *grid)
        )
        band = Band.from_interferometers(interferometers, extrinsic.trigger_time)
        band = band.between(0, waveform.maximum_frequency)
        coordinates = Coordinates(intrinsic, waveform, band)
        return cls(interferometers, given, waveform, band, intrinsic, extrinsic, coordinates)


@dataclass(frozen=True)
class Method:
    """How to sample; ``scratch`` is the folder of bilby's own checkpoints."""

    likelihood: str
    sampler: Sampler
    seed: int
    scratch: Path
