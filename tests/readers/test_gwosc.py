"""The event's name chooses the data, and no failure changes them."""

import threading
import time
from dataclasses import replace
from email.utils import formatdate
from types import SimpleNamespace

import pytest
from gwosc.api import v2
from gwpy.timeseries import TimeSeries

import bnspe
import open_data
from bnspe.config import digest
from bnspe.data.strain import StrainFiles
from bnspe.readers import gwosc
from helpers import ROOT, small
from open_data import GPS, OpenData
from real_strain import RATE, noise


@pytest.fixture
def server(monkeypatch):
    with OpenData() as server:
        monkeypatch.setenv("BNSPE_GWOSC_HOST", server.host)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(gwosc, "_PAUSE", 0)
        monkeypatch.setattr(v2, "JSON_CACHE", {})
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def config(event, detector="H1", *overrides):
    single = f"data.detectors=[{detector}]", "data.noise=", "data.noise_curve=", "injection="
    return small(*single, f"data.event={event}", *overrides)


def fetched(*arguments):
    """Give the release's number by the strain's own values, and the seconds of strain."""
    (analysis,) = config(*arguments).analyses
    (strain,) = StrainFiles().around(analysis).values()
    seconds = strain.values[:: strain.rate] * 1e24
    assert seconds[-1] - seconds[0] == pytest.approx(len(seconds) - 1, abs=1)
    return round(seconds[0] % 1 * 10), round(strain.end - strain.start)


@pytest.mark.parametrize(
    ("event", "detector", "expected"),
    [
        ("GW170817", "H1", (3, 328)),
        ("GW170817-v2", "H1", (2, 328)),
        ("GW170817", "GEO600", (3, 328)),
        ("GW190425", "L1", (1, 32)),
        ("GW230529", "L1", (4, 328)),
    ],
)
def test_the_name_chooses_the_data_and_they_are_fetched_once(server, event, detector, expected):
    assert fetched(event, detector) == expected
    server.asked.clear()
    v2.JSON_CACHE.clear()
    assert fetched(event, detector) == expected
    assert server.asked == []


def test_the_shipped_time_does_not_win_over_the_name(server):
    shipped = ROOT / "configs" / "gw170817.toml"
    with pytest.raises(bnspe.InputError, match="is not near GW190425-v1"):
        bnspe.load_config(shipped, ["data.event=GW190425"])
    for name in ("GW999999", "GW170817-v9"):
        with pytest.raises(bnspe.InputError, match=f"{name}; .* does not have it"):
            bnspe.load_config(shipped, [f"data.event={name}"])


def test_an_absent_detector_is_named(server):
    with pytest.raises(bnspe.InputError, match="GW190425-v1 has no data of H1, only of L1"):
        config("GW190425")


@pytest.mark.parametrize(
    ("part", "status"),
    [("versions/GW170817", 503), ("page=2", 503), ("-400.hdf5", 503), ("-400.hdf5", 200)],
)
def test_a_failure_is_retried_then_reported_and_leaves_nothing_behind(server, part, status):
    server.failures[part] = [status] * 100
    with pytest.raises(bnspe.InputError, match="keeps failing"):
        config("GW170817")
    server.failures[part] = [status] * 2
    assert fetched("GW170817") == (3, 328)


def test_being_offline_is_explained(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(bnspe.InputError, match="offline"):
        config("GW170817")


def test_a_cache_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "cache").write_text("")
    with pytest.raises(bnspe.InputError, match="set BNSPE_CACHE"):
        config("GW170817")


@pytest.mark.slow
def test_the_summary_records_release_span_and_hardware_injections(server, tmp_path, monkeypatch):
    monkeypatch.setattr(open_data, "telling_values", lambda *given: noise(0, given[-1]))
    summary = bnspe.run(
        config("GW170817", "H1", f"data.trigger_time={GPS + 3}"), tmp_path / "a"
    ).summary
    detector = summary["data"]["detectors"]["H1"]
    assert summary["data"]["event"]["release"] == "GW170817-v3"
    assert detector["span"][1] - detector["span"][0] == pytest.approx(328)
    assert detector["failed_flags"] == [
        {"name": "NO_CBC_HW_INJ", "start": 1187008880, "end": 1187008881}
    ]
    first, second = summary["warnings"]
    assert "hardware injection" in first and "+3 s from GW170817-v3" in second


def test_the_first_releases_download_still_names_its_runs_if_it_was_right(server):
    (analysis,) = config("GW170817").analyses
    path = analysis.detectors[0].strain
    strain, earlier = gwosc.read_strain(path, None, "H1"), path.parents[1] / path.name[12:]
    for factor in (1, 2):
        series = TimeSeries(factor * strain.values, t0=strain.start, sample_rate=RATE)
        series.write(earlier, path="strain", overwrite=True)
        stored = digest.identity(
            analysis.resolved, (replace(analysis.detectors[0], strain=earlier),)
        )
        assert (config("GW170817").analyses[0].identity == stored) == (factor == 1)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_download_waits_as_long_as_the_server_asks(server, monkeypatch, as_date):
    pauses = []
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=pauses.append))
    server.retry_after = formatdate(time.time() + 120, usegmt=True) if as_date else "120"
    server.failures["-400.hdf5"] = [429]
    assert fetched("GW170817") == (3, 328) and pauses == [pytest.approx(120, abs=30)]
    server.retry_after, server.failures["-400.hdf5"] = "7200", [503]
    with pytest.raises(bnspe.InputError, match="asks to wait for 120 minutes"):
        config("GW170817", "GEO600")


def test_a_damaged_cache_is_fetched_again(server, tmp_path):
    fetched("GW170817")
    for path in (tmp_path / "cache").rglob("GW170817*"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert fetched("GW170817") == (3, 328)
