"""The window gives way to the run where they share a core."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")

_NICENESS = 5

# A child inherits a lowered priority and cannot raise it. Linux keeps one for each thread, so
# this thread stays as it was, to start runs from. Elsewhere the priority is left alone.
_unlowered = ThreadPoolExecutor(1, "unlowered")


def lower_priority() -> None:
    """Of this thread, and of those that it starts from now on."""
    if sys.platform == "linux":
        at_full_priority(lambda: None)
        with suppress(OSError):
            os.nice(_NICENESS)


def at_full_priority(function: Callable[[], T]) -> T:
    return _unlowered.submit(function).result()
