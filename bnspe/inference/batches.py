"""Work on a table of intrinsic samples in batches, on as many threads as the run may use.

The batches do not depend on the number of threads, so neither does any result.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from bnspe.physics.parameters import MASS_1, MASS_2, total_mass

#: Enough rows to hide Python's overhead, and few enough for their series to stay in the cache.
_BATCH = 192
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let `map_batches` use ``count`` threads, and BLAS one, whose sums then have a fixed order."""
    with ThreadPoolExecutor(count) as pool, threadpool_limits(1):
        token = _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def map_batches(
    function: Callable[[NDArray], NDArray], intrinsic_samples: NDArray, keys: NDArray | None = None
) -> NDArray:
    """Apply a function that gives a row for each binary, to those with like ``keys`` together."""
    if len(intrinsic_samples) <= _BATCH:
        return function(intrinsic_samples)
    if keys is None:  # binaries of like chirp mass share a reference waveform
        products = intrinsic_samples[:, MASS_1] * intrinsic_samples[:, MASS_2]
        keys = products**3 / total_mass(intrinsic_samples)
    order = np.argsort(keys)
    parts = np.array_split(intrinsic_samples[order], -(-len(order) // _BATCH))
    pool = _pool.get()
    values = np.concatenate(list(pool.map(function, parts) if pool else map(function, parts)))
    out = np.empty_like(values)
    out[order] = values
    return out
