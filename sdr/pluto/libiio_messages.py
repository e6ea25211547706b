"""Keeping libiio's own lines, such as `ERROR: READ LINE: -32`, off the screen.

libiio 0.x prints them to the C library's `stderr`, and has no setting for it. Our errors say the
same in words. Python writes to the file descriptor itself, so its output never passes here.
"""

import ctypes
import functools
import os
import sys
import threading
from contextlib import suppress

DEBUG_VARIABLE = "AMBITAG_DEBUG"
"""With this in the environment, as `--debug` puts it, the lines are left alone."""

_THEIRS = (b"ERROR: ", b"WARNING: ")
_UNBUFFERED = 2


@functools.cache
def hide_libiio_messages() -> None:
    """For the rest of this process. Other C libraries' lines are passed on. Not on Windows."""
    if os.environ.get(DEBUG_VARIABLE) or sys.platform == "win32":
        return
    with suppress(OSError, ValueError, AttributeError):  # a C library of another make
        libc = ctypes.CDLL(None)
        stderr = ctypes.c_void_p.in_dll(libc, "__stderrp" if sys.platform == "darwin" else "stderr")
        libc.fdopen.restype = ctypes.c_void_p
        lines, pipe = os.pipe()
        os.set_blocking(pipe, False)  # a full pipe must never stop a library
        if stream := libc.fdopen(pipe, b"w"):
            libc.setvbuf(ctypes.c_void_p(stream), None, _UNBUFFERED, ctypes.c_size_t(0))
            threading.Thread(target=_pass_on_others, args=(lines,), daemon=True).start()
            stderr.value = stream


def _pass_on_others(descriptor: int) -> None:
    with open(descriptor, "rb", buffering=0) as lines:
        for line in lines:
            if not line.startswith(_THEIRS):
                with suppress(OSError):
                    os.write(2, line)
