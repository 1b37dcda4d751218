"""Bayesian parameter estimation for binary neutron stars.

The names in ``__all__`` are the public interface; every submodule is private. They are imported
on first use, so that ``bnspe --help`` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bnspe.errors import InputError, RunError

if TYPE_CHECKING:
    from bnspe.commands.check import check
    from bnspe.commands.init import init
    from bnspe.commands.load import load_config
    from bnspe.commands.load_eos import load_eos
    from bnspe.commands.outcome import Outcome
    from bnspe.commands.plot import figure, plot
    from bnspe.commands.roq import build_roq
    from bnspe.commands.run import run
    from bnspe.commands.skymap import skymap
    from bnspe.commands.studies import compare, load_study
    from bnspe.commands.surrogates import build_surrogate, validate_surrogate
    from bnspe.commands.table import table
    from bnspe.commands.uncertainty import build_uncertainty
    from bnspe.config.plan import Config
    from bnspe.inference.likelihood import MarginalizedLikelihood
    from bnspe.study.stored import Study

__all__ = [
    "Config",
    "InputError",
    "MarginalizedLikelihood",
    "Outcome",
    "RunError",
    "Study",
    "build_roq",
    "build_surrogate",
    "build_uncertainty",
    "check",
    "compare",
    "figure",
    "init",
    "load_config",
    "load_eos",
    "load_study",
    "plot",
    "run",
    "skymap",
    "table",
    "validate_surrogate",
]

_HOMES = {
    "commands.check": ("check",),
    "commands.init": ("init",),
    "commands.load": ("load_config",),
    "commands.load_eos": ("load_eos",),
    "commands.plot": ("figure", "plot"),
    "commands.studies": ("compare", "load_study"),
    "commands.table": ("table",),
    "study.stored": ("Study",),
    "commands.outcome": ("Outcome",),
    "commands.roq": ("build_roq",),
    "commands.run": ("run",),
    "commands.skymap": ("skymap",),
    "commands.surrogates": ("build_surrogate", "validate_surrogate"),
    "commands.uncertainty": ("build_uncertainty",),
    "config.plan": ("Config",),
    "inference.likelihood": ("MarginalizedLikelihood",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bnspe.{module}"), name)
    raise AttributeError(f"module 'bnspe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
