"""Which code made a result, beyond its version."""

import json
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def commit() -> str | None:
    """Give the git commit of the running code, with "-dirty" if it was edited; None if not known.

    It is known in a clone, and where pip installed the package from a git URL.
    """
    root = Path(__file__).parents[1]
    if not ((root / ".git").exists() and (root / "pyproject.toml").exists()):
        origin = json.loads(metadata.distribution("bnspe").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None
