"""Running tasks on Dask. Files come back as bytes, so workers need no shared disk."""

import gc
import logging
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any
from uuid import uuid4

from bnspe.errors import InputError, RunError

#: A number, and a function whose result is neither None nor a string.
Task = tuple[int, Callable[[], Any]]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
#: A local cluster that has had no worker for so many seconds will never have one.
_PATIENCE = 600


def available_cores() -> int:
    """Count the cores that this process may use, which a batch system may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Join a scheduler, or start a cluster on loopback with one thread in each worker."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        # Dask's debugging log would keep the last thousand messages, data included.
        stack.enter_context(dask.config.set({"distributed.admin.low-level-log-length": 0}))
        # A task carries its strain or its events' tables, and is sent once.
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "4GB"})
        )
        if scheduler is None:
            settings = {
                "distributed.nanny.pre-spawn-environ": _ONE_THREAD,
                "distributed.worker.profile.enabled": False,
                # The usual 50 ticks a second take a few percent of a core from the runs.
                "distributed.admin.tick.interval": "500ms",
                # After this time Dask would close the nanny of a worker that is still restarting.
                "distributed.deploy.lost-worker-timeout": "365d",
            }
            stack.enter_context(dask.config.set(settings))
            cluster = LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=0,  # a long signal may need most of the machine
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        try:
            client = Client(scheduler or cluster, timeout=20)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: cannot connect ({error}); start one with "
                "`dask scheduler`, and give the address that it prints"
            ) from error
        yield stack.enter_context(client)


def _attempt(payload: bytes) -> Any:
    try:
        return pickle.loads(payload)()
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:  # one injection's fault must not end the others
        return f"{type(error).__name__}: {error}"
    finally:
        # A run leaves its data in cycles, which Python would find only after some more runs.
        gc.collect()
        if not gc.get_freeze_count():  # later searches then skip the imported modules
            gc.freeze()


def execute(client: Any, tasks: Iterable[Task]) -> Iterator[tuple[int, Any]]:
    """Yield each task's number, with its result or the words of its failure, as it ends.

    Dask itself runs a task again when its worker dies, but it counts that death against every task
    that was queued there. One that it gives up on is therefore tried once more, alone.
    """
    suspects: list[Task] = []
    for task, outcome in _outcomes(client, tasks):
        if outcome is None:
            suspects.append(task)
        else:
            yield task[0], outcome
    for task in suspects:
        ((_, outcome),) = _outcomes(client, [task])
        died = "its worker died at every try, perhaps for lack of memory"
        yield task[0], died if outcome is None else outcome


def _outcomes(client: Any, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
    """Yield each task as it ends, with None if its workers died.

    Only a few tasks per worker are out at a time, so memory does not grow with the study.
    """
    from distributed import KilledWorker, wait

    waiting, last_worker = iter(tasks), time.monotonic()
    running: dict[Any, Task] = {}
    while True:
        if client.status != "running":
            raise RunError("the connection to the scheduler was lost; run the command again")
        threads = sum(client.nthreads().values())
        if threads or client.cluster is None:  # a batch system may take any time to give workers
            last_worker = time.monotonic()
        elif time.monotonic() - last_worker > _PATIENCE:
            raise RunError(
                "the local workers died and do not come back, perhaps for lack of memory; finished "
                "runs are kept, so run the same command again, with fewer --workers"
            )
        while len(running) < 2 * max(threads, 1) and (task := next(waiting, None)) is not None:
            # As bytes, because Dask would take the dataclasses apart.
            payload = pickle.dumps(task[1])
            running[client.submit(_attempt, payload, key=f"run-{task[0]}-{uuid4().hex}")] = task
        if not running:
            return
        try:
            ended = wait(list(running), timeout=5, return_when="FIRST_COMPLETED").done
        except TimeoutError:  # workers may have joined meanwhile
            continue
        except CancelledError as error:
            raise RunError("the scheduler dropped the study; run the command again") from error
        for future in ended:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = None
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            yield running.pop(future), outcome
            future.release()
