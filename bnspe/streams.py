"""The random streams of a run's seed. Results depend on their numbers, so only append."""

NOISE, LIKELIHOOD, SAMPLER, MODEL_AVERAGE, CALIBRATION, GAPS, LABELS, EOS, HOST = range(9)
TIDAL_ERROR = 9
