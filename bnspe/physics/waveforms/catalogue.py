"""The recovery models, by name."""

from bnspe.physics.waveforms.surrogates import SurrogateWaveform
from bnspe.physics.waveforms.waveform import Frequencies, Waveform


def load_waveform(approximant: str, frequencies: Frequencies) -> Waveform:
    """Give a recovery model, or raise ValueError with the reason that there is none."""
    return SurrogateWaveform.load(approximant, frequencies)
