"""The slot loops as machine code. Importing this module imports numba."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

from controller.learners import gradient_steps
from controller.model import rules
from sdr.machine_code import compiled
from sim_backend.slot_model import kernels, many_tags

_MODULES = (rules, gradient_steps, kernels, many_tags)


def _build() -> list[Callable[..., None]]:
    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                # They allocate nothing, and counting references would take most of a slot.
                register_jitable(_nrt=False, forceinline=True)(function)

    # numba's cache watches this file and what a function closes over, but not what it calls.
    # Closing over the sources' digest means that an edited rule never runs as stale code.
    sources = "".join(inspect.getsource(module) for module in _MODULES)
    digest = int.from_bytes(hashlib.sha256(sources.encode()).digest()[:7])

    def follow_table(*arguments: Any) -> None:
        if digest >= 0:
            kernels.follow_table(*arguments)

    def follow_gradient(*arguments: Any) -> None:
        if digest >= 0:
            kernels.follow_gradient(*arguments)

    def begin_slots(*arguments: Any) -> None:
        if digest >= 0:
            many_tags.begin_slots(*arguments)

    def play_slots(*arguments: Any) -> None:
        if digest >= 0:
            many_tags.play_slots(*arguments)

    return [compiled(loop) for loop in (follow_table, follow_gradient, begin_slots, play_slots)]


follow_table, follow_gradient, begin_slots, play_slots = _build()
