"""The digest that tells one config's output from another's.

Stored folders are recognized by it. A new key must therefore stay out of the resolved config for
as long as it has its default.
"""

import hashlib
import json
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from bnspe.config.plan import Detector
from bnspe.errors import InputError
from bnspe.physics.waveforms.signals import MODE_FILE
from bnspe.readers.strain import MAXIMUM_STRAIN_BYTES

_MODEL_KEYS = (
    ("waveform", "approximant"),
    ("injection", "approximant"),
    ("priors", "restrict_to_domain"),
)


def identity(resolved: dict[str, Any], detectors: tuple[Detector, ...]) -> str:
    """Digest a run's config, with the content of its files in place of their paths."""
    portable = json.loads(json.dumps(resolved, default=str))
    for key in portable["data"].keys() & {"psd", "asd", "calibration"}:
        portable["data"][key] = with_paths(portable["data"][key], lambda path: _digest(Path(path)))
    portable["data"]["strain"] = [_digest(d.strain) for d in detectors if d.strain]
    for table, key in _MODEL_KEYS:
        if key in portable.get(table, {}):
            portable[table][key] = _models_digested(portable[table][key])
    return hashlib.sha256(json.dumps(portable, sort_keys=True).encode()).hexdigest()[:32]


def with_paths(files: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Change the path of each detector's file, which may come with a column."""
    return {
        name: change(given) if isinstance(given, str) else given | {"file": change(given["file"])}
        for name, given in files.items()
    }


def _models_digested(value: Any) -> Any:
    if isinstance(value, list):
        return [_models_digested(item) for item in value]
    if isinstance(value, str) and (path := Path(value.removeprefix(MODE_FILE))).is_absolute():
        return _digest(path)
    return value


def _digest(path: Path) -> str:
    status = path.stat()
    if status.st_size > MAXIMUM_STRAIN_BYTES:
        raise InputError(
            f"{path}: larger than the limit of 4 GiB; cut it to the time around the event"
        )
    return _digest_once(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)
def _digest_once(path: Path, _modified: int, _size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
