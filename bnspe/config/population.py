"""The distribution from which a study draws its injections."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, Prior, Uniform

from bnspe.config.priors import (
    ANY_MASS_PAIRS,
    POPULATION,
    Priors,
    parsed,
    require_complete,
    stated_entries,
)
from bnspe.config.restriction import align_spins, has_tilt
from bnspe.errors import InputError, suggestion
from bnspe.physics import mass_distributions
from bnspe.physics.added.uncertainty import TIDAL_ERRORS
from bnspe.physics.parameters import MASSES, SOURCE_MASSES, TIDE_PAIRS, TIDES
from bnspe.physics.prior import new_parameters, sampled_pair
from bnspe.readers.prior_files import Entries


def read_population(
    section: Any, folder: Path, priors: Mapping[str, Prior], new: Collection[str]
) -> dict[str, Prior]:
    """Give the distribution of drawn injections: the priors, with a table's entries in place."""
    key = POPULATION
    if not isinstance(section, dict) or "restrict_to_domain" in section:
        raise InputError(f"{key}: give a table of priors, or of one file")
    own, places = parsed(_population_entries(section, folder, new))
    replaced = {f"chi{name[1:]}" for name in own.keys() & {"a_1", "a_2"}}
    for name in own.keys() & {"chi_1", "chi_2"}:
        if not isinstance(own[name], Constraint):
            replaced |= {f"a{name[3:]}", f"tilt{name[3:]}"}
    for group, pairs in (((*MASSES, *SOURCE_MASSES), ANY_MASS_PAIRS), (TIDES, TIDE_PAIRS)):
        replaced.update(group if sampled_pair(own, pairs) else ())
    replaced.update(set(new_parameters(priors)) - set(new), TIDAL_ERRORS)
    population = {name: prior for name, prior in priors.items() if name not in replaced} | own
    require_complete(population, {name: f"priors.{name}" for name in priors} | places, key)
    if not any(has_tilt(population, star) for star in "12"):
        list(align_spins(population))
        return population
    for name in sorted(population.keys() & {"chi_1", "chi_2", "chi_eff"}):
        if isinstance(population[name], Constraint):
            raise InputError(f"{key}: tilted spins cannot meet a Constraint on {name}; remove it")
    return {name: Uniform(0, 2 * np.pi, name) for name in ("phi_12", "phi_jl")} | population


def _population_entries(section: Mapping[str, Any], folder: Path, new: Collection[str]) -> Entries:
    """Give `stated_entries`, with ``masses`` as the source-frame mass of each star."""
    others = {name: value for name, value in section.items() if name != "masses"}
    entries, where = stated_entries(others, folder, POPULATION, new), f"{POPULATION}.masses"
    if (text := section.get("masses")) is None:
        return entries
    if not isinstance(text, str) or (text.isidentifier() and text not in mass_distributions.NAMED):
        hint = suggestion(str(text), mass_distributions.NAMED)
        raise InputError(f'{where}: give a prior such as "Uniform(1, 2)", or a name; {hint}')
    stars = "mass_1_source", "mass_2_source"
    for name in entries.keys() & stars:
        raise InputError(f"{where}: sets {name} too; keep one of the two")
    return entries | dict.fromkeys(stars, (mass_distributions.NAMED.get(text, text), where))


def population_distance(
    section: Any, folder: Path, priors: Priors, new: Collection[str]
) -> dict[str, str]:
    """Give the name and the text of the prior from which `read_population` takes the distance."""
    own = {name: text for name, (text, _) in _population_entries(section, folder, new).items()}
    names = "luminosity_distance", "redshift"
    texts = own if own.keys() & names else priors.texts
    return {name: texts[name] for name in names if name in texts}


def recorded_distance(population: Mapping[str, Any], where: str) -> Prior | None:
    """Give the prior of which a record of a population has the `population_distance`."""
    names = (name for name in ("luminosity_distance", "redshift") if population.get(name))
    return parsed({name: (population[name], where) for name in names})[0].get("luminosity_distance")
