"""Files of the kinds that no reader takes, known by their first bytes."""

import re
from pathlib import Path

from bnspe.errors import InputError

_AS_CSV, _UNPACK = "save it as CSV", "unpack it, or compress it with gzip"
_KINDS = (
    (rb"PK\x03\x04.*(xl/|\[Content_Types\])", "an Excel workbook", _AS_CSV),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _AS_CSV),
    (rb"PK\x03\x04.*\.npy", "a numpy archive (npz)", _AS_CSV),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", _AS_CSV),
    (rb"\x93NUMPY", "a numpy array (npy)", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", _AS_CSV),
    (rb"PAR1", "a Parquet table", _AS_CSV),
    (rb"ARROW1|FEA1", "a Feather table", _AS_CSV),
    (rb"SIMPLE  =", "a FITS file", _AS_CSV),
    (rb"SQLite format", "an SQLite database", _AS_CSV),
    (rb"MATLAB \d", "a MATLAB file", _AS_CSV),
    (
        rb"\x89HDF",
        "an HDF5 file",
        "only strain and injections are read from those, and not gzipped",
    ),
    (rb"IGWD", "a frame file", "only strain is read from those, and not gzipped"),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb".{257}ustar", "a tar archive", "unpack it"),
    (rb"%PDF-", "a PDF document", "give the numbers as text"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "give the numbers as text"),
    (rb"\{\\rtf", "a rich-text document", "save it as plain text"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "download the raw file"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
)
#: An archive names its first members within so many bytes.
_HEAD = 4096


def refuse_other_kinds(path: Path, data: bytes) -> None:
    """Name a file for what it is, if that is no text of ours."""
    for pattern, kind, fix in _KINDS:
        if re.match(pattern, data[:_HEAD], re.DOTALL):
            raise InputError(f"{path}: is {kind}; {fix}")
