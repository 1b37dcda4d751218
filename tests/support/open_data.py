"""An interim prior for GWOSC on loopback, with events, versions, pages and failures."""

import io
import json
import re
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import h5py
import numpy as np

RATE, GPS = 4096, 1187008882.4
#: By release: its time, its detectors, and the start and length of each of its files.
RELEASES = {
    "GW170817-v2": (GPS, ["H1"], [(1187008867, 32), (1187008600, 400)]),
    "GW170817-v3": (GPS, ["H1", "G1"], [(1187008867, 32), (1187008600, 400)]),
    "GW190425-v1": (1240215503.0, ["L1"], [(1240215488, 32)]),
    "GW230529-v1": (1369419318.7, ["L1"], []),
}
RUN_FILES = [(1369419000, 300), (1369419300, 200)]


def telling_values(release, start, seconds):
    """Give strain whose every sample tells its release and its second."""
    return np.repeat(start % 1000 + np.arange(seconds) + int(release[-1]) / 10, RATE) * 1e-24


def strain_file(release, detector, start, seconds):
    values = telling_values(release, start, seconds)
    buffer, timing = io.BytesIO(), {"Xstart": start, "Xspacing": 1.0}
    with h5py.File(buffer, "w") as file:
        file["strain/Strain"], file["meta/Detector"] = values, detector
        file["strain/Strain"].attrs.update(timing | {"Xspacing": 1 / RATE})
        injected = start + np.arange(seconds) == int(GPS) - 2
        file["quality/injections/Injmask"] = np.where(injected, 2, 3)
        file["quality/injections/Injmask"].attrs.update(timing)
        file["quality/injections/InjShortnames"] = np.array([b"NO_CBC_HW_INJ", b"NO_BURST_HW_INJ"])
    return buffer.getvalue()


class OpenData(HTTPServer):
    """``failures`` maps a part of a path to its next statuses; 200 cuts an answer short."""

    retry_after = "0"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host, self.failures, self.asked = f"http://127.0.0.1:{self.server_port}", {}, []

    def answer(self, path):
        route, query = urlsplit(path).path, parse_qs(urlsplit(path).query)
        if file := re.fullmatch(r"/files/(.+)/\w-(\w\d)_.*-(\d+)-(\d+)\.hdf5", route):
            return strain_file(file[1], file[2], int(file[3]), int(file[4]))
        if route == "/api/v2/runs/O4/strain-files":
            return self._page(path, "hdf5_url", self._urls("O4", query["detector"][0], RUN_FILES))
        name, _, part = route.removeprefix("/api/v2/event-versions/").partition("/")
        release = max((x for x in RELEASES if name in (x, x[:-3])), default=None)
        if release is None:
            return None
        gps, detectors, files = RELEASES[release]
        if part:
            detector = query["detector"][0]
            urls = self._urls(release, detector, files) if detector in detectors else []
            return self._page(path, "download_url", urls)
        about = {"gps": gps, "detectors": detectors, "run": "O4", "catalog": "A catalogue"}
        return json.dumps(about | {"name": release[:-3], "version": int(release[-1])}).encode()

    def _urls(self, release, detector, files):
        stem = f"{self.host}/files/{release}/{detector[0]}-{detector}_GWOSC_4KHZ_R1"
        return [f"{stem}-{start}-{seconds}.hdf5" for start, seconds in files]

    def _page(self, path, key, urls):
        """Give one entry a page."""
        base, _, number = path.partition("&page=")
        number = int(number or 1)
        following = f"{self.host}{base}&page={number + 1}" if number < len(urls) else None
        results = [{key: url} for url in urls[number - 1 : number]]
        return json.dumps({"results": results, "next": following, "num_pages": len(urls)}).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        due = (x for part, x in self.server.failures.items() if part in self.path and x)
        failure, body = next(due, [None]).pop(0), self.server.answer(self.path)
        self.send_response(failure or (404 if body is None else 200))
        body = b"" if body is None or failure not in (None, 200) else body
        self.send_header("Retry-After", self.server.retry_after)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if failure else body)

    def log_message(self, *_):
        pass
