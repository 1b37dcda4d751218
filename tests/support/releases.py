"""What the tests of every release share."""

from typer.testing import CliRunner

from bnspe.cli import app


def command(*arguments):
    done = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert done.exit_code == 0, done.output
    return done.stdout


def missing(old, new, place=""):
    """List the fields of a released document that a new one lacks, or gives another type."""
    if isinstance(old, list) and isinstance(new, list):
        return [field for a, b in zip(old, new, strict=False) for field in missing(a, b, place)]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if type(old) is type(new) else [place]
    return [f for key in old for f in missing(old[key], new.get(key, ...), f"{place}.{key}")]


def contents(folder):
    return {x: x.read_bytes() for x in folder.glob("*") if x.is_file() and x.name != ".lock"}
