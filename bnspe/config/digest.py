"""The digest that tells one config's output from another's.

Stored folders are recognized by it. A new key must therefore stay out of the resolved config for
as long as it has its default.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from bnspe import corrections
from bnspe.config import functions, uncertainty
from bnspe.config.plan import Detector
from bnspe.errors import InputError
from bnspe.physics.added.function import source_of_module
from bnspe.physics.waveforms.signals import MODE_FILE
from bnspe.readers.eos_tables import compose
from bnspe.readers.equations import Source, is_file
from bnspe.readers.strain import MAXIMUM_STRAIN_BYTES

_MODEL_KEYS = (
    ("waveform", "approximant"),
    ("injection", "approximant"),
    ("priors", "restrict_to_domain"),
    ("injection", "uncertainty"),
)


def identity(resolved: dict[str, Any], detectors: tuple[Detector, ...]) -> str:
    """Digest a run's config, with the content of its files in place of their paths."""
    portable = json.loads(json.dumps(uncertainty.without_keys(resolved), default=str))
    for key in portable["data"].keys() & {"psd", "asd", "calibration"}:
        portable["data"][key] = with_paths(portable["data"][key], lambda path: of_file(Path(path)))
    portable["data"]["strain"] = [of_file(d.strain) for d in detectors if d.strain]
    for table, key in _MODEL_KEYS:
        if key in portable.get(table, {}):
            portable[table][key] = _models_digested(portable[table][key])
    for table in (portable["waveform"], portable.get("injection", {})):
        table |= {key: _function_digested(table[key]) for key in functions.KEYS if table.get(key)}
    if "eos" in portable["priors"]:
        portable["priors"]["eos"] = eos_digested(portable["priors"]["eos"])
    return with_uncertainty(_of_json(portable), resolved["waveform"])


def with_uncertainty(digest: str, keys: Mapping[str, Any]) -> str:
    """Append the digest of any keys of the waveform's uncertainty, which change no data."""
    if not keys.get("uncertainty"):
        return digest
    return f"{digest}.{of(*(_models_digested(keys[key]) for key in uncertainty.KEYS))[:12]}"


def without_uncertainty(digest: str) -> str:
    """Undo `with_uncertainty`."""
    return digest.partition(".")[0]


def of(*items: Any) -> str:
    """Digest anything that JSON can hold."""
    return _of_json(items)


def _of_json(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def with_paths(files: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Change the path of each detector's file, which may come with a column."""
    return {
        name: change(given) if isinstance(given, str) else given | {"file": change(given["file"])}
        for name, given in files.items()
    }


def eos_digested(source: Source) -> Any:
    """Put the content of an equation of state's files in place of their absolute path."""
    if not is_file(source):
        return source
    keys = {"file": source} if isinstance(source, str) else source
    path = Path(keys["file"])
    path = path.parent if path.name in compose.FILES else path
    files = [path / name for name in compose.FILES] if path.is_dir() else [path]
    return keys | {"file": [of_file(each) for each in files]}


def _function_digested(text: str) -> str:
    """Put the content of a function's file in its place; bnspe's own go by the version instead."""
    place, _, name = text.rpartition(":")
    if place == corrections.__name__:
        return text
    source = Path(place).read_bytes() if place.endswith(".py") else source_of_module(place)
    return f"{hashlib.sha256(source).hexdigest() if source else place}:{name}"


def _models_digested(value: Any) -> Any:
    if isinstance(value, list):
        return [_models_digested(item) for item in value]
    if isinstance(value, str) and (path := Path(value.removeprefix(MODE_FILE))).is_absolute():
        return of_file(path)
    return value


def of_file(path: Path) -> str:
    """Digest the content of a file."""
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
