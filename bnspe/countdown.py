"""The time that is left of many like tasks, for lines of progress."""

import time
from collections import deque
from collections.abc import Callable

#: The pace is that of the last so many tasks, so that it follows workers that join and leave.
_RECENT = 200
#: Fewer tasks than this tell too little of it.
_FEWEST = 4


class Countdown:
    """Counts the tasks that end. The wait for the first is left out, as workers start then."""

    def __init__(self, tasks: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._left, self._clock = tasks, clock
        self._ends: deque[float] = deque(maxlen=_RECENT)

    def tick(self) -> str:
        """Count one, and give words such as ``, about 12 min left``, or none."""
        self._left -= 1
        self._ends.append(self._clock())
        if len(self._ends) < _FEWEST or not self._left:
            return ""
        seconds = self._left * (self._ends[-1] - self._ends[0]) / (len(self._ends) - 1)
        hours, minutes = divmod(round(seconds / 60), 60)
        if hours:
            return f", about {hours} h {minutes:02d} min left"
        return f", about {minutes} min left" if minutes else ", under a minute left"
