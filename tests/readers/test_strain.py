"""Strain files, and GWOSC on a mock server."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import h5py
import numpy as np
import pytest

import bnspe
from bnspe.readers.strain import read_strain
from helpers import small
from real_strain import RATE, START, TIME, noise, saved


@pytest.mark.parametrize("name", ["a.hdf5", "a.txt", "a.gwf"])
def test_formats_give_the_same_strain(tmp_path, name):
    values = noise(seconds=2)
    strain = read_strain(saved(tmp_path / name, values), "H1:TEST" if "gwf" in name else None, "H1")
    assert (strain.start, strain.rate) == (START, RATE)
    np.testing.assert_allclose(strain.values, values, rtol=1e-12)


def test_event_is_fetched_once_and_offline_is_explained(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "open.hdf5", "w") as file:
        attributes = dict(Xstart=START - 256, Xspacing=1 / RATE, Xunits="second", Yunits="")
        file.create_dataset("strain/Strain", data=np.tile(noise(), 5)).attrs.update(attributes)
        file["meta/Detector"], file["meta/Observatory"] = "H1", "H"

    class Gwosc(BaseHTTPRequestHandler):
        def do_GET(self):
            route = self.path.partition("?")[0].rstrip("/")
            name = f"H-H1_GWOSC_4KHZ_R1-{START - 256}-400.hdf5"
            run = dict(name="O1", detectors=["H1"], gps_start=START - 256, gps_end=START + 144)
            listed = {"runs": [run], "strain-files": [{"hdf5_url": f"{host}/{name}"}]}
            results = listed.get(route.rpartition("/")[2], [])
            page = dict(
                gps=TIME, results=results, next=None, num_pages=1, results_count=len(results)
            )
            body = (
                (tmp_path / "open.hdf5").read_bytes()
                if name in route
                else json.dumps(page).encode()
            )
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    def plan(event):
        single = "data.detectors=[H1]", "data.noise=", "data.noise_curve=", "injection="
        return bnspe.check(small(*single, f"data.event={event}"))

    with HTTPServer(("127.0.0.1", 0), Gwosc) as server:
        host = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("BNSPE_GWOSC_HOST", host)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            online = plan("GW000001")
        finally:
            server.shutdown()
    assert plan("GW000001") == online
    with pytest.raises(bnspe.InputError, match="offline"):
        plan("GW000002")
