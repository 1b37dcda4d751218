"""Calibration, in whichever way it is stated, as envelopes."""

import io

import numpy as np

from bnspe.config.bilby_pipe.draft import Beside, Draft
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.config.bilby_pipe.strain import detectors_of
from bnspe.errors import InputError
from bnspe.physics.calibration import NODES

#: Unless the ini says otherwise, these detectors' envelopes correct the template.
_OF_THE_TEMPLATE = ("V1",)
#: An envelope that is constant is written for these frequencies in Hz.
_EVERYWHERE = np.geomspace(1, 32768, 4)


def convert_calibration(settings: Settings, draft: Draft) -> None:
    """Fill ``[data.calibration]``."""
    model, nodes = settings.take("calibration-model"), settings.take("spline-calibration-nodes")
    files, amplitudes, phases = (
        settings.table(f"spline-calibration-{kind}-dict")
        for kind in ("envelope", "amplitude-uncertainty", "phase-uncertainty")
    )
    if model.text.lower() not in ("cubicspline", "precomputed"):
        settings.take("calibration-correction-type")
        if files or amplitudes:
            draft.dropped("the calibration", "bilby_pipe too ignores it without calibration-model")
        return
    if nodes.whole() != NODES:
        draft.changed("spline-calibration-nodes", f"there are {NODES}, not {nodes.text}")
    for name in detectors_of(settings):
        if name in files:
            envelope: object = settings.located(files[name])
            corrects = _correction_type(settings, name)
        elif name in amplitudes and name in phases:
            envelope = _constant(draft, name, amplitudes[name].number(), phases[name].number())
            corrects = "template"
        else:
            draft.dropped(
                f"the calibration of {name}", "it has no envelope, so it is taken as exact"
            )
            continue
        draft.put(f"data.calibration.{name}", envelope)
        if corrects == "template" or name in _OF_THE_TEMPLATE:
            draft.put(f"data.calibration_correction_type.{name}", corrects)


def _correction_type(settings: Settings, detector: str) -> str:
    kind = settings.take("calibration-correction-type")
    if kind.is_none:
        return "template" if detector in _OF_THE_TEMPLATE else "data"
    text = kind.entries().get(detector, kind).text if kind.text.startswith("{") else kind.text
    if text not in ("data", "template"):
        raise InputError(f"{kind.where}: give data or template for {detector}")
    return text


def _constant(draft: Draft, detector: str, size: float, angle: float) -> Beside:
    """Write the envelope of these standard deviations, in amplitude and in rad."""
    rows, text = [[f, 1, 0, 1 - size, -angle, 1 + size, angle] for f in _EVERYWHERE], io.StringIO()
    np.savetxt(text, rows, header="Hz; magnitude and phase at the median and at either bound")
    return draft.attach(f"{detector}_envelope.txt", text.getvalue())
