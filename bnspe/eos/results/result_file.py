"""``eos/result.hdf5``, a bilby result."""

import copy
import json
from collections.abc import Mapping
from typing import Any

import bilby
import pandas as pd
from bilby.core.prior import PriorDict, Uniform

from bnspe.eos.results.summary import FORMAT_VERSION
from bnspe.eos.space import Space
from bnspe.results.figures import plain
from bnspe.results.result_file import content_of


def encode(
    space: Space, table: pd.DataFrame, truths: Mapping[str, float], summary: Mapping[str, Any]
) -> bytes:
    """Give the content; the priors are the box, which the model's conditions cut further."""
    if space.model is None:
        own = [Uniform(-0.5, len(space.candidates) - 0.5)]
    else:
        own = [Uniform(*ends) for ends in space.model.box.values()]
    priors = dict(zip(space.names, own + copy.deepcopy([*space.nuisance.values()]), strict=True))
    for name, prior in priors.items():
        prior.name, prior.latex_label = name, plain(name)
    result = bilby.core.result.Result(
        label=summary["label"],
        outdir=".",
        sampler="dynesty" if space.model else "sum",
        search_parameter_keys=space.names,
        fixed_parameter_keys=[],
        constraint_parameter_keys=[],
        priors=PriorDict(priors),
        injection_parameters=dict(truths) or None,
        posterior=table,
        log_evidence=summary["evidence"]["log_evidence"],
        log_evidence_err=summary["evidence"]["error"],
        parameter_labels=space.names,
        parameter_labels_with_unit=space.names,
        meta_data={
            "bnspe": {
                "format_version": FORMAT_VERSION,
                "summary": json.dumps(summary),
                "candidates": json.dumps([each.name for each in space.candidates]),
            }
        },
    )
    return content_of(result)
