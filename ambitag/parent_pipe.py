"""In a child process: the lines that its parent sends, and their end.

On Windows, loading NumPy or SciPy hangs while any thread waits in a read of a piped standard
input (numpy issue 24290), and both are loaded late. So the pipe is taken off standard input
before a thread starts, and is read only once it has something to give.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

_PEEK_SECONDS = 0.002
_BYTES_AT_ONCE = 1 << 16


def follow_parent(on_line: Callable[[bytes], None], on_end: Callable[[], None]) -> None:
    """From a new thread, pass on each whole line, and then say that the input has ended."""
    pipe = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def follow() -> None:
        try:
            with suppress(OSError):  # Windows ends a pipe with an error
                for line in _lines(pipe):
                    on_line(line)
        finally:
            on_end()

    threading.Thread(target=follow, daemon=True).start()


def _lines(pipe: int) -> Iterator[bytes]:
    begun: list[bytes] = []
    while data := _read_when_ready(pipe):
        *ends, rest = data.split(b"\n")
        for end in ends:
            yield b"".join([*begun, end])
            begun.clear()
        begun.append(rest)


def _read_when_ready(pipe: int) -> bytes:
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe))[0]:
            time.sleep(_PEEK_SECONDS)
    else:
        import select

        select.select([pipe], [], [])
    return os.read(pipe, _BYTES_AT_ONCE)
