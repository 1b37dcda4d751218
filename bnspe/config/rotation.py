"""Whether an injection, and its recovery, have the Earth's rotation and the arms' length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bnspe.config.plan import Detector, Injection
from bnspe.config.schema import Data
from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.neglected import newtonian_snr, rotation_fraction

#: They count where neglect may leave this SNR, a little under that of which a run would warn.
_MATTERS = 0.4
#: Data without an injection are taken to hold a signal this loud, until a louder one is found.
_USUAL_SNR = 30.0


@dataclass(frozen=True)
class Rotation:
    """What the keys ``earth_rotation`` say of the data and of injections, if anything."""

    of_data: bool | None
    of_injections: bool | None
    interferometers: Sequence[Any]

    @classmethod
    def of(
        cls, data: Data, section: Mapping[str, Any], detectors: Sequence[Detector]
    ) -> "Rotation":
        """Take the tables ``[data]`` and ``[injection]``."""
        stated = data.earth_rotation
        if not isinstance(injected := section.get("earth_rotation", stated), bool | None):
            raise InputError("injection.earth_rotation: give true or false")
        ifos = [each.interferometer(each.expected_curve()) for each in detectors]
        return cls(stated, injected, ifos)

    def in_injection(self, source: Mapping[str, float]) -> bool:
        """Decide for a source."""
        return self._matters(source) if self.of_injections is None else self.of_injections

    def in_recovery(self, injection: Injection | None, longest: tuple[float, float]) -> bool | None:
        """Give `Analysis.earth_rotation`; ``longest`` is the prior's longest signal."""
        if self.of_data is not None:
            return self.of_data
        if injection is not None:
            return injection.earth_rotation or self._matters(injection.parameters)
        snr = _USUAL_SNR * rotation_fraction(self.interferometers, *longest)
        return snr > _MATTERS or None

    def _matters(self, source: Mapping[str, float]) -> bool:
        values = parameters.describe(parameters.to_binary(source))
        fraction = rotation_fraction(
            self.interferometers, values["chirp_mass"][0], values["mass_ratio"][0]
        )
        return fraction * newtonian_snr(self.interferometers, source) > _MATTERS
