"""LAL's time-domain models, run in a process of their own.

For some sources their integrators never end, and nothing can interrupt a call into C. The process
stays for further calls. It runs this file as a script, so it imports LAL alone and starts quickly.
"""

import atexit
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from typing import IO, Any

import lal
import lalsimulation
import numpy as np
from numpy.typing import NDArray

_LOCK = threading.Lock()
#: Each model has its own, because TaylorT3 fails in a process in which TaylorT2 has run.
_PROCESSES: dict[str, tuple[Any, IO[bytes]]] = {}
# A forked process must not share its parent's pipes.
os.register_at_fork(after_in_child=_PROCESSES.clear)


def time_series(
    name: str, arguments: Sequence[float], tides: tuple[float, float], seconds: float
) -> NDArray:
    """Give the (2, n_samples) polarizations, plus and cross.

    ``arguments`` are the numbers that ``SimInspiralChooseTDWaveform`` takes, in its order, and
    ``seconds`` is the processor time after which LAL is stopped.

    Raises
    ------
    ValueError
        With LAL's reason, if it fails, crashes or does not end.
    """
    with _LOCK:
        process, messages = _started(name)
        messages.seek(0, os.SEEK_END)
        start = messages.tell()
        try:
            pickle.dump((name, list(arguments), tides, seconds), process.stdin)
            process.stdin.flush()
            strain = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            strain = None
            if _stop(name) == -signal.SIGPROF:
                raise ValueError(
                    f"LAL has not ended it after {seconds:.0f} s, as happens when large tides "
                    "stall its integration"
                ) from None
        except BaseException:  # after Ctrl-C, the next call would get this one's answer
            _stop(name)
            raise
        if strain is None:
            messages.seek(start)
            raise ValueError(_reason(messages.read().decode(errors="replace")))
        return strain


def _started(name: str) -> tuple[Any, IO[bytes]]:
    """Give a model's process, and the file that takes LAL's messages."""
    if name not in _PROCESSES:
        messages = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=messages)
        atexit.register(process.kill)
        _PROCESSES[name] = process, messages
    return _PROCESSES[name]


def _stop(name: str) -> int:
    """End a model's process if it has not ended, and give its exit status."""
    process, _ = _PROCESSES.pop(name)
    try:
        return int(process.wait(1))
    except subprocess.TimeoutExpired:
        process.kill()
        return int(process.wait())


def _reason(messages: str) -> str:
    """Give LAL's first error, without the place in its source."""
    first = re.search(r"^(?:XLAL )?Error\b(?: - .*?\))?:? *(.+)", messages, re.MULTILINE)
    return f"LAL says: {first[1].rstrip('. ')}" if first else "LAL has crashed on it"


def _generate(name: str, arguments: Sequence[float], tides: tuple[float, float]) -> NDArray | None:
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, tides[0])
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, tides[1])
    lalsimulation.SimInspiralWaveformParamsInsertPNAmplitudeOrder(options, 0)
    try:
        plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
            *arguments, options, getattr(lalsimulation, name)
        )
    except RuntimeError:
        return None
    return None if plus is None else np.array([plus.data.data, cross.data.data])


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # some models print
    requests = os.fdopen(0, "rb")
    while requests.peek():
        *request, seconds = pickle.load(requests)
        signal.setitimer(signal.ITIMER_PROF, seconds)  # unhandled, it ends the process
        strain = _generate(*request)
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump(strain, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
