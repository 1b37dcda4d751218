"""LIGO_LW XML: its tables of injections, and its noise spectra."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError


def _parse(path: Path, lines: list[str]) -> ElementTree.Element:
    text = "\n".join(lines).strip()
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares entities, which LIGO_LW files do not")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: not valid XML ({error})") from error


def _content(root: ElementTree.Element) -> str:
    names = [item.get("Name", "").removesuffix(":table") for item in root.iter("Table")]
    if _spectra(root):
        names.append("noise spectra")
    return f"it holds {', '.join(names)}" if names else "it holds no LIGO_LW table or spectrum"


def sim_inspiral(path: Path, lines: list[str]) -> tuple[list[str], list[list[str]]]:
    """Give the headings and the rows of the table of injections."""
    root = _parse(path, lines)
    tables = [item for item in root.iter("Table") if "sim_inspiral" in item.get("Name", "")]
    stream = tables[0].find("Stream") if len(tables) == 1 else None
    if stream is None:
        raise InputError(
            f"{path}: needs exactly one sim_inspiral table, with a Stream; {_content(root)}"
        )
    headings = [item.get("Name", "").split(":")[-1] for item in tables[0].iter("Column")]
    body = "".join(line.strip() for line in (stream.text or "").splitlines())
    delimiter = stream.get("Delimiter", ",")[:1] or ","
    cells = next(csv.reader([body], delimiter=delimiter, escapechar="\\"), [])
    width = max(len(headings), 1)
    if len(cells) % width == 1 and not cells[-1]:
        cells.pop()
    if len(cells) % width:
        raise InputError(f"{path}: the sim_inspiral table ends in the middle of a row")
    return headings, [cells[start : start + width] for start in range(0, len(cells), width)]


def _parameter(series: ElementTree.Element, name: str) -> str | None:
    given = (item for item in series.findall("Param") if item.get("Name", "").split(":")[0] == name)
    return next(((item.text or "").strip() for item in given), None)


def _spectra(root: ElementTree.Element) -> dict[str, ElementTree.Element]:
    series = (x for x in root.iter("LIGO_LW") if x.get("Name", "").endswith("FrequencySeries"))
    return {name: item for item in series if (name := _parameter(item, "instrument"))}


def spectrum(path: Path, lines: list[str], instrument: str) -> tuple[NDArray, NDArray]:
    """Give the frequencies and the values of one instrument's series."""
    root = _parse(path, lines)
    spectra = _spectra(root)
    if instrument not in spectra:
        held = f"it has those of {', '.join(spectra)}" if spectra else _content(root)
        raise InputError(f"{path}: has no spectrum of {instrument}; {held}")
    series = spectra[instrument]
    stream, axis = series.find("Array/Stream"), series.find("Array/Dim")
    try:
        if stream is None or axis is None:
            raise ValueError("it has no array")
        numbers = (stream.text or "").replace(stream.get("Delimiter", " "), " ").split()
        values = np.array(numbers, dtype=float).reshape(int(axis.text or ""), 2)[:, 1]
        # As in LAL, the first column does not count: writers disagree on whether it holds f0.
        lowest, step = float(_parameter(series, "f0") or 0), float(axis.get("Scale", ""))
    except ValueError as error:
        raise InputError(f"{path}: the spectrum of {instrument} is damaged ({error})") from error
    return lowest + step * np.arange(len(values)), values
