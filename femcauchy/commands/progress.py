"""Progress on standard error: plain lines for a log or a pipe, and on a terminal a bar with the time left."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING, TextIO

from femcauchy.outputs.words.wrapping import wrapped

if TYPE_CHECKING:
    from rich.console import RenderableType

_COUNTED = re.compile(r"\b([1-9]\d*) of ([1-9]\d*)\)?$")  # how the text of a repeated step ends
_QUIET_SECONDS = 1.0  # shorter work gets no bar
_OVERRUN = 1.15  # work that outlasts its estimate is expected to take this many times as long as it has
_BAR_WIDTH = 24


@dataclass(frozen=True)
class _Estimate:
    """That the work which began at `start` takes `seconds`, beside the share of it that was done before."""

    start: float
    seconds: float
    earlier: float = 0.0

    def at(self, now: float) -> tuple[float, float]:
        """The share that is done, and the seconds that are left. Neither runs out before the work does."""
        spent = now - self.start
        total = (self.seconds**8 + (_OVERRUN * spent) ** 8) ** (1 / 8) or 1.0  # a smooth maximum
        return self.earlier + (1 - self.earlier) * spent / total, total - spent


class Display:
    """The callback for the stages' texts. Those that end in "3 of 40" tell it the time left."""

    def __init__(self, has_bar: bool) -> None:
        self._has_bar = has_bar
        self._start = self._last = monotonic()
        self._text = ""
        self._planned: _Estimate | None = None
        self._counted: _Estimate | None = None

    def __call__(self, text: str) -> None:
        now, count = monotonic(), _COUNTED.search(text)
        if count:
            done, total = map(int, count.groups())
            # A resumed sweep starts in the middle.
            start, earlier = self._last, (done - 1) / total
            if self._counted is not None and self._counted.earlier < done / total:
                start, earlier = self._counted.start, self._counted.earlier
            seconds_for_all = (now - start) / (done / total - earlier)
            self._counted = _Estimate(start, seconds_for_all * (1 - earlier), earlier)
        else:
            self._counted = None
        self._text, self._last = text, now
        if not (count and self._has_bar):
            tell(text)

    def expect(self, seconds: float) -> None:
        """Say how long the rest should take, for stages that are not counted."""
        self._planned = _Estimate(monotonic(), seconds)

    def bar(self, width: int) -> RenderableType:
        from rich.progress_bar import ProgressBar
        from rich.table import Column, Table
        from rich.text import Text

        now, estimate = monotonic(), self._counted or self._planned
        line = Table.grid(Column(), Column(no_wrap=True), Column(no_wrap=True, ratio=1), padding=(0, 1))
        line.width = width - len("^C ")  # an echo that wrapped would keep the bar from being erased
        if now - self._start < _QUIET_SECONDS:
            return line
        times, bar = f"{_clock(now - self._start)} so far", ProgressBar(total=None, width=_BAR_WIDTH)
        if estimate is not None:
            share, left = estimate.at(now)
            times, bar = f"{times}, about {_clock(left + 1)} left", ProgressBar(1, share, _BAR_WIDTH)
        line.add_row(bar, times, Text(self._text, "dim"))
        return line


@contextmanager
def shown_progress() -> Iterator[Display]:
    """Yield the callback. What is printed meanwhile appears above the bar, which goes when the block ends."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield Display(has_bar=False)
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, soft_wrap=True)
    progress = Display(has_bar=console.is_interactive)
    with Live(
        console=console,
        get_renderable=lambda: progress.bar(console.width),
        transient=True,
        redirect_stdout=False,
    ):
        console.show_cursor()  # or a run that is stopped or killed would leave the terminal without one
        yield progress


def tell(text: str) -> None:
    say(text, sys.stderr)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a message. On a terminal it wraps, and in a log it stays on one line."""
    stream = stream or sys.stdout
    if stream.isatty():
        text = "\n".join(wrapped(line, indent="  ") for line in text.splitlines())
    print(text, file=stream, flush=True)


def _clock(seconds: float) -> str:
    hours, minutes = divmod(int(seconds) // 60, 60)
    return f"{f'{hours}:{minutes:02d}' if hours else minutes}:{int(seconds) % 60:02d}"
