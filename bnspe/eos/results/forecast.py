"""How the error of the radius falls as events are added.

The sampler's points cover the whole prior, so each subset of the events is a reweighting of them.
"""

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.likelihood import DERIVED
from bnspe.eos.space import Weighted
from bnspe.inference import weights

#: Numbers of events, evenly spaced in their log.
_COUNTS = 16
#: The other orders in which they are added.
_ORDERS = 40
#: Stands in for a ln L of minus infinity, whose product with 0 would be NaN.
_IMPOSSIBLE = np.float32(-1e30)


def radius_errors(weighted: Weighted, events: int, rng: np.random.Generator) -> dict[str, list]:
    """Give half the 90% interval of R(1.4) in km after the first so many events, and the pulsars.

    ``lower`` and ``upper`` hold 90% of its values when the events come in other orders.
    """
    radii = weighted.derived[:, DERIVED.index("radius_1_4")]
    order = np.argsort(radii)[: np.count_nonzero(np.isfinite(radii))]
    radii = radii[order]
    counts = (
        np.unique(np.append(0, np.geomspace(1, events, _COUNTS).round()).astype(int))
        if events
        else np.zeros(1, dtype=int)
    )
    values = np.maximum(weighted.by_datum, _IMPOSSIBLE)

    def half_widths(sequence: NDArray) -> list[float]:
        places = np.append(np.argsort(sequence), np.full(values.shape[1] - events, -1))
        is_included = (places[:, None] < counts).astype(values.dtype)
        log_weights = weighted.log_volumes[:, None] + values @ is_included
        return [_half_width(radii, column) for column in log_weights[order].T]

    others = [half_widths(rng.permutation(events)) for _ in range(_ORDERS)]
    lower, upper = np.quantile(others, [0.05, 0.95], axis=0).tolist()
    own = half_widths(np.arange(events))
    return {
        "events": counts.tolist(),
        "half_width": own,
        "lower": lower,
        "upper": upper,
    }


def _half_width(ascending: NDArray, log_weights: NDArray) -> float:
    if not np.any(log_weights > _IMPOSSIBLE / 2):
        return np.nan
    low, high = ascending[np.searchsorted(np.cumsum(weights.normalized(log_weights)), [0.05, 0.95])]
    return float(high - low) / 2
