"""The one place where users' files become text."""

import codecs
import gzip
import json
import re
import zlib
from pathlib import Path
from typing import Any

from bnspe.errors import InputError
from bnspe.readers.kinds import refuse_other_kinds

#: The largest table or noise curve, and the largest config or prior file, in bytes.
MAXIMUM_TABLE_BYTES = 64 * 2**20
MAXIMUM_CONFIG_BYTES = 2**20
#: Each line takes memory of its own, however short it is.
MAXIMUM_LINES = 2_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(
    path: Path, limit: int, most_lines: int = MAXIMUM_LINES, allows_json: bool = False
) -> list[str]:
    """Read a file, gzipped or not, in any Unicode encoding and with any line ending.

    ``limit`` is in bytes. If it ``allows_json``, which may have a line for each number, that comes
    as one piece. Bytes of an unmarked code page become U+FFFD; see `require_decoded`.
    """
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file; paths in a config are relative to it")
        with path.open("rb") as file:
            data = file.read(min(limit, path.stat().st_size) + 1)
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                data = unpacked.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB; split or thin it")
    refuse_other_kinds(path, data)
    opening = data[:1000].decode(_encoding(data), errors="ignore").lstrip("\ufeff \t\r\n")
    is_whole = allows_json and opening.startswith("{")
    if not is_whole and (count := data.count(b"\n") or data.count(b"\r")) > most_lines:
        raise InputError(
            f"{path}: has {count:,} lines, more than the limit of {most_lines:,}; split or thin it"
        )
    text = data.decode(_encoding(data), errors="replace")
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file; from a spreadsheet, save it as CSV")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.rstrip("\x1a").replace("\r", "\n")
    return [text] if is_whole else text.split("\n")


def first_character(lines: list[str]) -> str:
    """Give the first that is not blank, which tells XML and JSON from other text."""
    return next((found[0] for line in lines if (found := re.search(r"\S", line))), "")


def parse_json(path: Path, lines: list[str], most_values: int = MAXIMUM_TABLE_BYTES) -> Any:
    """Parse a file's lines, refusing a key that is given twice."""
    if sum(line.count(",") for line in lines) > most_values:
        raise InputError(f"{path}: holds more than the limit of {most_values:,} values; thin it")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            raise InputError(f"{path}: the key {max(keys, key=keys.count)!r} is given twice")
        return dict(pairs)

    try:
        return json.loads("\n".join(lines), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply") from error


def require_decoded(text: str, where: str) -> None:
    """Refuse text that matters but is in a code page, which no file says the name of."""
    if "\ufffd" in text:
        raise InputError(f"{where}: {text!r} is not valid Unicode; save the file as UTF-8")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 3 and not head[1 - start :: 2].count(0):
            return encoding
    return "utf-8"
