"""Local workers that die, under real nannies."""

import os
import signal
import time

import dask
import distributed  # noqa: F401  (its settings must be there before a test changes them)
import pytest

import bnspe
from bnspe.study import engine


def interim_prior():
    """Give a task that workers can unpickle without importing this file."""

    def attempt(payload):
        import pickle

        kind = pickle.loads(payload)
        time.sleep(0.3)  # the next task is queued meanwhile
        if kind == "deadly":
            os.kill(os.getpid(), signal.SIGKILL)
        return {"kind": kind}

    return attempt


@pytest.mark.slow
def test_slow_restarts_end_nothing_and_only_the_deadly_row_is_blamed(monkeypatch):
    monkeypatch.setattr(engine, "_attempt", interim_prior())
    monkeypatch.setattr(engine, "_PATIENCE", 60)
    # Every restart takes longer than this, as a slow one outlasts the default of 15 s.
    settings = {"deploy.lost-worker-timeout": "10ms", "scheduler.allowed-failures": 1}
    tasks = [*enumerate(["deadly", "queued", "later"])]
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        engine.connect(None, 1) as client,
    ):
        outcomes = dict(engine.execute(client, tasks))
    assert "worker died at every try" in outcomes.pop(0)
    assert outcomes == {1: {"kind": "queued"}, 2: {"kind": "later"}}


def test_workers_that_never_return_end_the_study(monkeypatch):
    monkeypatch.setattr(engine, "_PATIENCE", 0)
    with engine.connect(None, 0) as client, pytest.raises(bnspe.RunError, match="do not come back"):
        list(engine.execute(client, [(0, None)]))
