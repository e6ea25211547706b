"""A run's summary, with the intervals that its report gives, worked out beside the window."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from ambitag.storage.schema import SUMMARY

if TYPE_CHECKING:
    from ambitag.storage.summary import Summary

_counter = ThreadPoolExecutor(1, "summaries")


def read_summary(folder: Path, slots: int) -> "Summary":
    """The one that the run wrote, if it is up to date. Counting afresh reads every slot."""
    from ambitag.storage.summary import Summary, summarize  # SciPy takes long to load

    with suppress(OSError, msgspec.DecodeError):
        written = msgspec.json.decode((folder / SUMMARY).read_bytes(), type=Summary)
        if written.slots == slots and written.precision:  # which earlier intervals lack
            return written
    return summarize(folder)


class FinalSummary:
    def __init__(self, folder: Path, slots: int) -> None:
        self._job: Future[Summary] = _counter.submit(read_summary, folder, slots)

    @property
    def ready(self) -> bool:
        return self._job.done()

    def of(self, slots: int) -> "Summary | None":
        """None until it is ready, and for any other number of slots than the whole run's."""
        if not self.ready or self._job.exception():
            return None
        return self._job.result() if self._job.result().slots == slots else None
