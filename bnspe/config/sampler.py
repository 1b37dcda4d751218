"""The ``[sampler]`` table, against the samplers that are installed."""

from importlib.util import find_spec

import bilby

from bnspe.config import schema
from bnspe.errors import InputError, suggestion


def require_sampler(sampler: schema.Sampler, likelihood: str, compares: bool) -> None:
    """Refuse a sampler that cannot run, or gives no evidence where the config ``compares``."""
    if sampler.name == "importance":
        if likelihood != "binned" or sampler.options:
            raise InputError(
                'sampler.name: "importance" needs the binned likelihood and no options'
            )
    elif sampler.name != "dynesty" or sampler.options or likelihood != "binned":
        known = [*bilby.core.sampler.get_implemented_samplers(), "importance"]
        if sampler.name not in known:
            raise InputError(
                f"sampler.name: unknown {sampler.name!r}; {suggestion(sampler.name, known)}"
            )
        sampler_class = bilby.core.sampler.get_sampler_class(sampler.name)
        package = sampler_class.__name__.lower()
        if sampler_class.__module__.startswith("bilby.core.sampler") and not find_spec(package):
            raise InputError(f"sampler.name: {package} is not installed; `pip install {package}`")
        if compares and not issubclass(
            sampler_class, bilby.core.sampler.base_sampler.NestedSampler
        ):
            raise InputError(
                f"sampler.name: {sampler.name} gives no evidence, by which several waveforms are "
                "compared; choose a nested sampler, or one waveform.approximant"
            )
        for key in sampler.options.keys() & {
            "outdir",
            "label",
            "likelihood",
            "priors",
            "sampler",
            "save",
        }:
            raise InputError(f"sampler.options.{key}: bnspe sets this; remove it")
