"""The injections: those of a dictionary or a table, or those that bilby_pipe would draw."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import bilby
import pandas as pd
from bilby.core.prior import Uniform
from bilby.core.utils import random

from bnspe.config.bilby_pipe.draft import Draft
from bnspe.config.bilby_pipe.priors import derives_tides, stated_priors
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.config.bilby_pipe.waveform import injected_model, injected_source
from bnspe.errors import InputError
from bnspe.physics.parameters import TIDES
from bnspe.readers import headings
from bnspe.readers.ini import Value
from bnspe.readers.prior_syntax import parse_prior
from bnspe.readers.tables import MAXIMUM_ROWS, read_table


def has_injections(settings: Settings) -> bool:
    """Tell whether there are any."""
    given = map(settings.take, ("injection-file", "injection-dict"))
    return settings.is_on("injection") | any([not value.is_none for value in given])


def convert_injections(settings: Settings, draft: Draft, triggers: list[float]) -> None:
    """Fill ``[injection]``, for segments around these trigger times."""
    file, numbers = settings.take("injection-file"), settings.take("injection-numbers")
    count = len(triggers) if len(triggers) > 1 else settings.take("n-simulation").whole() or 1
    if (injected := injected_model(settings)) != draft.values["waveform.approximant"]:
        draft.put("injection.approximant", injected)
    has_tides = _has_tides(settings, draft)
    if given := settings.table("injection-dict"):
        values = {name.replace("-", "_"): entry.number() for name, entry in given.items()}
        for name, value in _known(draft, pd.DataFrame([values]), has_tides).iloc[0].items():
            draft.put(f"injection.{name}", float(value))
        if count > 1:
            draft.dropped(
                "all segments but the first", "list the injection in a table, once for each"
            )
        if not file.is_none:
            draft.dropped("injection-file", "injection-dict is given too, and is taken")
        return
    if not file.is_none and numbers.is_none and has_tides:
        draft.put("injection.file", settings.located(file))
    elif not file.is_none:
        rows = pd.DataFrame([entry.values for entry in read_table(settings.located(file))])
        rows = rows if has_tides else _without_tides(rows)
        _attach(draft, rows if numbers.is_none else _chosen(rows, numbers), f"from {file.text}")
    elif settings.take("generation-seed").is_none:
        draft.put("injection.draw", count, "from the prior")
        for name in () if has_tides else ("lambda_1", "lambda_2"):
            draft.put(f"injection.{name}", 0.0)
        if not numbers.is_none:
            draft.dropped("injection-numbers", "without a generation-seed, all rows are drawn anew")
    else:
        rows = _known(draft, _drawn(settings, triggers, count), has_tides)
        comment = f"as bilby_pipe draws them; for a P-P test, write draw = {count} instead"
        _attach(draft, rows if numbers.is_none else _chosen(rows, numbers), comment)


def _has_tides(settings: Settings, draft: Draft) -> bool:
    """Tell whether the source model that injects takes any notice of them."""
    source = injected_source(settings).text
    if "black_hole" in source:
        draft.changed("the injected tides", f"are 0, as {source} has none")
    elif "binary_neutron_star" not in source:
        draft.dropped(
            "the injections' source model", f"{source} gives way to one of two neutron stars"
        )
    return "black_hole" not in source


def _without_tides(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[*TIDES, "eos"], errors="ignore").assign(lambda_1=0.0, lambda_2=0.0)


def _attach(draft: Draft, rows: pd.DataFrame, comment: str) -> None:
    table = rows.to_csv(index=False, lineterminator="\n")
    draft.put("injection.file", draft.attach("injections.csv", table), comment)


def _known(draft: Draft, rows: pd.DataFrame, has_tides: bool) -> pd.DataFrame:
    """Keep the columns that an injection has here; as in bilby, absent tides are 0."""
    unknown = [name for name in rows.columns if headings.column_name(name) is None]
    for name in unknown:
        draft.dropped(f"the injected {name}", "an injection here has no such parameter")
    if not has_tides:
        rows = _without_tides(rows)
    elif derives_tides(unknown):
        draft.dropped("the injected tides", "give lambda_1 and lambda_2, or injection.eos")
    elif not set(rows.columns) & set(TIDES):
        rows = _without_tides(rows)
        draft.changed("the injected tides", "are not given, so they are 0, as in bilby")
    return rows.drop(columns=unknown)


def _chosen(rows: pd.DataFrame, numbers: Value) -> pd.DataFrame:
    """Take the rows of some indices and slices, which count from 0."""
    chosen: set[int] = set()
    for item in numbers.items():
        ends = [Value(text.strip(), item.where) for text in item.text.split(":")]
        indices = [end.whole() if end.text else None for end in ends]
        if len(indices) > 3 or indices[2:] == [0]:
            raise InputError(f"{item.where}: {item.text!r} is neither an index nor a slice")
        if len(indices) == 1 and ends[0].whole() >= len(rows):
            raise InputError(f"{item.where}: there are only {len(rows)} injections, counted from 0")
        chosen.update(range(len(rows))[slice(*indices)] if indices[1:] else [ends[0].whole()])
    return rows.iloc[sorted(chosen)]


def _drawn(settings: Settings, triggers: list[float], count: int) -> pd.DataFrame:
    """Take bilby's random numbers in the order that bilby_pipe does."""
    if count > MAXIMUM_ROWS:
        raise InputError(f"{settings.take('n-simulation').where}: the limit is {MAXIMUM_ROWS}")
    half = settings.take("deltat").number() / 2
    priors = {name: parse_prior(name, *entry) for name, entry in stated_priors(settings).items()}
    middle = triggers[0] if len(triggers) == 1 else 0.0
    priors.setdefault("geocent_time", Uniform(middle - half, middle + half))
    with _seeded(settings.take("generation-seed").whole()):
        rows = pd.DataFrame(_prior_dict(settings, priors).sample(count))
        if len(triggers) > 1:
            rows["geocent_time"] = [Uniform(t - half, t + half).sample() for t in triggers]
    return rows


def _prior_dict(settings: Settings, priors: Mapping[str, object]) -> bilby.core.prior.PriorDict:
    """Give bilby's class, which decides what the constraints can see."""
    classes = (bilby.gw.prior.BBHPriorDict, bilby.gw.prior.BNSPriorDict, bilby.core.prior.PriorDict)
    named = settings.take("default-prior")
    for each in classes:
        if each.__name__ == named.text.rpartition(".")[2]:
            return each(dict(priors))
    raise InputError(f"{named.where}: cannot draw from {named.text}; give an injection-file")


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed bilby's generator, and hand the caller's back afterwards."""
    earlier = random.rng
    random.seed(seed)
    try:
        yield
    finally:
        random.seed(earlier)
