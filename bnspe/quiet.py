"""Keeping bilby's log out of ours."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_bilby() -> Iterator[None]:
    """Hold back bilby's progress messages, though not its errors."""
    logger = logging.getLogger("bilby")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
