"""The independent likelihoods that check the target, and that bilby's samplers can take.

They call bilby's source models and LAL's response, and sum over every coefficient of the data.
"""

from bnspe.inference.exact.likelihoods import exact_likelihood, multiband_likelihood, to_source
from bnspe.inference.exact.measures import (
    best_of,
    best_signals,
    detector_snrs,
    inner_products,
    log_likelihood_ratios,
    measure_exactness,
    sampled_columns,
    stored_likelihood_error,
    strains_at,
)

__all__ = [
    "best_of",
    "best_signals",
    "detector_snrs",
    "exact_likelihood",
    "inner_products",
    "log_likelihood_ratios",
    "measure_exactness",
    "multiband_likelihood",
    "sampled_columns",
    "stored_likelihood_error",
    "strains_at",
    "to_source",
]
