import logging
import os
from pathlib import Path

import bilby
import pytest
from hypothesis import HealthCheck, settings

import bnspe

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "configs" / "ms1b.toml"
#: The paper's study, cut down to 8 s of data and a few hundred samples.
SMALL = [
    "data.minimum_frequency=80",
    "data.sampling_frequency=2048",
    "injection.luminosity_distance=60",
    "priors.mass_1=Uniform(1.3, 1.6)",
    "priors.mass_2=Uniform(1.3, 1.6)",
    "sampler.nlive=100",
    "sampler.samples=300",
]

os.environ.setdefault("MPLBACKEND", "Agg")
bilby.core.utils.logger.setLevel(logging.ERROR)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def small(*overrides):
    return bnspe.load_config(PAPER, [*SMALL, *overrides])


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BNSPE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other people's reference data are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    return bnspe.run(small("data.noise=zero"), tmp_path_factory.mktemp("run"), workers=1)
