"""Resuming a killed run.

A run is a pure function of its config, so it resumes by replay: each batch of likelihoods is
appended to a file under a digest of its input, and read back the second time. The file holds
numbers only, stays small, and gives the very result of an undisturbed run.
"""

import hashlib
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.sampling.proposal import LogLikelihood

FORMAT_VERSION = 1
_HEADER = struct.Struct("<16s16sQ")


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


class Checkpoint:
    """A store of likelihood values; a file with another ``identity`` is started anew.

    Attributes
    ----------
    calls, reused
        How many likelihoods were asked for, and how many of them came from the file.
    """

    def __init__(self, path: Path | None, identity: str) -> None:
        self._path, self._known = path, {}
        self.calls = self.reused = self._wrapped = 0
        if path is None:
            return
        opening = f"bnspe checkpoint {FORMAT_VERSION} {identity}\n".encode()
        content = path.read_bytes() if path.exists() else b""
        if not content.startswith(opening):
            path.write_bytes(opening)
            return
        at = len(opening)
        while at + _HEADER.size <= len(content):
            key, check, size = _HEADER.unpack_from(content, at)
            values = content[at + _HEADER.size : at + _HEADER.size + size]
            if _digest(values) != check:
                break
            self._known[key] = np.frombuffer(values)
            at += _HEADER.size + size
        with path.open("r+b") as file:
            file.truncate(at)  # a kill may have left half a record

    def wrap(self, log_likelihood: LogLikelihood) -> LogLikelihood:
        """Give the same likelihood, remembered apart from those that were wrapped before it."""
        mark, self._wrapped = b"+" * self._wrapped, self._wrapped + 1

        def remembered(intrinsic_samples: NDArray) -> NDArray:
            self.calls += len(intrinsic_samples)
            key = _digest(mark + intrinsic_samples.tobytes())
            if key in self._known:
                self.reused += len(intrinsic_samples)
                return self._known[key].copy()
            values = log_likelihood(intrinsic_samples)
            if self._path is not None:
                data = values.tobytes()
                with self._path.open("ab") as file:
                    file.write(_HEADER.pack(key, _digest(data), len(data)) + data)
            return values

        return remembered
