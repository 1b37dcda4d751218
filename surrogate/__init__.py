"""Reduced-order surrogates of tidal effective-one-body waveforms for binary neutron stars."""

from surrogate.domain import Domain, DomainError
from surrogate.model import Model, load
from surrogate.packed import MODELS
from surrogate.source import binary_neutron_star

__all__ = ["MODELS", "Domain", "DomainError", "Model", "binary_neutron_star", "load"]
