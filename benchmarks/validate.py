"""Validate the inference, and write the manual's tables from the results.

    python benchmarks/validate.py              the quick tier, in under ten minutes on two cores
    python benchmarks/validate.py full         all else, for many hours
    python benchmarks/validate.py pp_et gap    any checks or cases by name

A check that has passed with today's source is not run again, and one that was stopped resumes. The
exit status is 1 if any fails.
"""

import argparse
import hashlib
import os
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from timing import ROOT
from validation import full, quick, tables
from validation.cases import CASES

from bnspe.provenance import commit

TIERS = {"quick": list(CASES), "full": list(full.CHECKS)}


def source_digest() -> str:
    """Digest all that decides a result, so that a change to the docs repeats nothing."""
    digest = hashlib.sha256()
    patterns = (
        "bnspe/**/*.py",
        "surrogate/**/*.py",
        "surrogate/data/*.hdf5",
        "configs/*.*",
        "injections/*.*",
    )
    for path in sorted(path for pattern in patterns for path in ROOT.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def measured(check: Callable[[Path], dict], folder: Path) -> dict | None:
    """Give a check's result, or None if it broke off."""
    start = time.perf_counter()
    try:
        return check(folder) | {"seconds": round(time.perf_counter() - start)}
    except Exception:  # the other checks go on
        traceback.print_exc()
        return None


def validate(names: list[str], outdir: Path, again: bool) -> int:
    stamp, stored = {"source": source_digest(), "commit": commit()}, tables.read()
    is_done = {n: x["passed"] and x.get("source") == stamp["source"] for n, x in stored.items()}
    left, failed = [name for name in names if again or not is_done.get(name)], []
    folder = outdir / stamp["source"]
    folder.mkdir(parents=True, exist_ok=True)

    def record(name: str, result: dict | None) -> None:
        if result is not None:
            tables.store(name, result | stamp)
        if not (result and result["passed"]):
            failed.append(name)
        print(f"{name}: {'FAILED' if name in failed else 'passed'}", flush=True)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        cases = [name for name in reversed(left) if name in CASES]  # the slowest start first
        running = {pool.submit(measured, partial(quick.compare, x), folder / x): x for x in cases}
        for future in as_completed(running):
            record(running[future], future.result())
    for name in [name for name in left if name not in CASES]:
        record(name, measured(full.CHECKS[name], folder / name))
    print(
        f"{len(names) - len(failed)} of {len(names)} passed; {len(names) - len(left)} were done "
        "before"
    )
    return int(bool(failed))


def main() -> int:
    known = [*TIERS, *CASES, *full.CHECKS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--outdir", type=Path, default=ROOT / "outdir" / "validation")
    parser.add_argument("--again", action="store_true", help="also those that have passed")
    parser.add_argument("--references", action="store_true", help="make the cases' references anew")
    parser.add_argument("--tables", action="store_true", help="only write the manual's tables")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no check {min(unknown)!r}; choose from {', '.join(known)}")
    names = [x for name in arguments.names or ["quick"] for x in TIERS.get(name, [name])]
    outdir = arguments.outdir.resolve()
    if arguments.tables:
        tables.write_pages()
    elif arguments.references:
        for name in [name for name in names if name in CASES]:
            quick.store_reference(name, quick.make_reference(name, outdir / "references" / name))
    else:
        return validate(list(dict.fromkeys(names)), outdir, arguments.again)
    return 0


if __name__ == "__main__":
    sys.exit(main())
