"""Bayesian parameter estimation for binary neutron stars.

The names in ``__all__`` are the public interface; every submodule is private. They are imported
on first use, so that ``bnspe --help`` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bnspe.errors import InputError, RunError

if TYPE_CHECKING:
    from bnspe.commands import Outcome, check, plot, run
    from bnspe.config.load import load_config
    from bnspe.config.plan import Config
    from bnspe.inference.likelihood import MarginalizedLikelihood
    from bnspe.models import build_surrogate, validate_surrogate
    from bnspe.starter import init

__all__ = [
    "Config",
    "InputError",
    "MarginalizedLikelihood",
    "Outcome",
    "RunError",
    "build_surrogate",
    "check",
    "init",
    "load_config",
    "plot",
    "run",
    "validate_surrogate",
]

_HOMES = {
    "commands": ("Outcome", "check", "plot", "run"),
    "config.load": ("load_config",),
    "config.plan": ("Config",),
    "inference.likelihood": ("MarginalizedLikelihood",),
    "models": ("build_surrogate", "validate_surrogate"),
    "starter": ("init",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bnspe.{module}"), name)
    raise AttributeError(f"module 'bnspe' has no attribute {name!r}")
