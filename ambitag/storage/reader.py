"""Reading a run folder, finished, interrupted or still running."""

import json
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import starmap
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from ambitag.scenarios.scenario import MAX_SLOTS, Scenario
from ambitag.scenarios.toml_file import parse_stored_scenario
from ambitag.slot_record import Event, SlotRecord, Totals
from ambitag.storage.schema import DATABASE, MANIFEST, RUN_VERSION, Manifest, PolicyState
from ambitag.telemetry.messages import Policy, Status, Trace
from controller.model.parameters import Action

View = TypeVar("View", Status, Policy, Trace)

COLUMNS = SlotRecord.__struct_fields__
_COLUMN_TYPES = {"power_dbfs": "f4", "wall_seconds": "f8", "unix_time": "f8", "slot": "i8"}
_NOT_NUMBERS = ("frame", "sequence", "sent", "received")
_ROWS_A_QUERY = 5000


class StoredRun:
    """A run folder, read-only. Ranges of slots are half-open, as in Python."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        path = self.folder / DATABASE
        if not path.is_file():
            raise ValueError(f"{folder} holds no run ({DATABASE} is missing): check the path")
        self._held = ExitStack()
        try:
            self._connection = _connect(path, self._held)
            self._check_version()
            self.manifest = msgspec.json.decode(self._document("manifest"), type=Manifest)
            self.scenario: Scenario = parse_stored_scenario(self._document("scenario"))
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return int(self._rows("SELECT coalesce(max(slot) + 1, 0) FROM slots")[0][0])

    def records(self, start: int = 0, stop: int | None = None) -> Iterator[SlotRecord]:
        """Slots in order, in bounded memory. Their flags are 0 or 1."""
        for rows in self._slot_rows(COLUMNS, start, stop):
            yield from starmap(SlotRecord, rows)

    def columns(
        self, names: Sequence[str], start: int = 0, stop: int | None = None
    ) -> dict[str, NDArray[Any]]:
        """Numeric fields of SlotRecord as arrays, such as columns(["queue", "delivered"]).

        `incumbent_on` is −1 where nobody knows it, as on a real listening radio.
        """
        if wrong := [name for name in names if name not in COLUMNS or name in _NOT_NUMBERS]:
            known = ", ".join(name for name in COLUMNS if name not in _NOT_NUMBERS)
            raise ValueError(f"{wrong[0]!r} is no numeric column: choose among {known}")
        dtype = np.dtype([(name, _COLUMN_TYPES.get(name, "i4")) for name in names])
        terms = ["coalesce(incumbent_on, -1)" if n == "incumbent_on" else n for n in names]
        parts = [np.array(rows, dtype) for rows in self._slot_rows(terms, start, stop)]
        table = np.concatenate([np.empty(0, dtype), *parts])
        return {name: table[name] for name in names}

    def action_counts(self, start: int = 0, stop: int | None = None) -> NDArray[np.int64]:
        """[channel][queue][battery][action] → the slots in which the tag took it there."""
        counts = np.zeros((*self.scenario.model.shape, len(Action)), np.int64)
        for rows in self._slot_rows(("channel", "queue", "battery", "action", "lost"), start, stop):
            *place, lost = np.array(rows, np.intp).reshape(-1, 5).T
            np.add.at(counts, tuple(place), lost == 0)
        return counts

    def totals(self, stop: int | None = None) -> Totals:
        """The counts before slot `stop`, or of the whole run."""
        stop = len(self) if stop is None else min(stop, len(self))
        status = self.status(stop)
        totals = status.totals if status else Totals()
        for record in self.records(totals.slots, stop):
            totals.add(record)
        return totals

    def events(self) -> list[Event]:
        rows = self._rows("SELECT body FROM events ORDER BY id")
        return [msgspec.json.decode(body, type=Event) for (body,) in rows]

    def status(self, slot: int | None = None) -> Status | None:
        """The last stored status at or before `slot`."""
        return self._view(Status, slot)

    def policy(self, slot: int | None = None) -> Policy | None:
        """The last stored policy at or before `slot`."""
        return self._view(Policy, slot)

    def trace(self, slot: int | None = None) -> Trace | None:
        """The last stored receiver trace at or before `slot`."""
        return self._view(Trace, slot)

    def policy_state(self) -> PolicyState:
        return msgspec.json.decode(self._document("policy"), type=PolicyState)

    def close(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _slot_rows(self, names: Sequence[str], start: int, stop: int | None) -> Iterator[list[Any]]:
        # Short queries, so that a slow reader never holds up a live run's log.
        stop = len(self) if stop is None else min(stop, len(self))
        query = f"SELECT {', '.join(names)} FROM slots WHERE slot >= ? AND slot < ? ORDER BY slot"
        for first in range(max(start, 0), stop, _ROWS_A_QUERY):
            yield self._rows(query, first, min(first + _ROWS_A_QUERY, stop))

    def _view(self, kind: type[View], slot: int | None) -> View | None:
        rows = self._rows(
            "SELECT body FROM views WHERE kind = ? AND slot <= ? ORDER BY slot DESC LIMIT 1",
            kind.__struct_config__.tag,
            MAX_SLOTS if slot is None else int(slot),
        )
        try:
            return msgspec.json.decode(zlib.decompress(rows[0][0]), type=kind) if rows else None
        except (zlib.error, msgspec.DecodeError) as error:
            raise self._damaged(error) from None

    def _document(self, name: str) -> str:
        rows = self._rows("SELECT body FROM documents WHERE name = ?", name)
        if not rows:
            raise self._damaged(f"it has no {name}")
        return str(rows[0][0])

    def _rows(self, query: str, *values: Any) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._damaged(error) from None

    def _damaged(self, cause: object) -> ValueError:
        return ValueError(
            f"{self.folder / DATABASE} is damaged ({cause}): copy the whole folder again"
        )

    def _check_version(self) -> None:
        version = self._rows("PRAGMA user_version")[0][0]
        # The manifest's file is only a copy, for people to read: the run opens without it.
        with suppress(OSError, ValueError, KeyError, TypeError):
            version = max(version, json.loads((self.folder / MANIFEST).read_bytes())["version"])
        if version > RUN_VERSION:
            raise ValueError(
                f"{self.folder} is a run of format version {version}, and this ambitag reads up "
                f"to version {RUN_VERSION}: upgrade ambitag"
            )


def _connect(path: Path, held: ExitStack) -> sqlite3.Connection:
    connection = _open(path, "mode=ro", held)
    if not _needs_to_write(connection):
        return connection
    # An unfinished run has a write-ahead log, whose index SQLite cannot make in a read-only folder.
    log = path.with_name(path.name + "-wal")
    if not log.is_file():
        return _open(path, "immutable=1", held)
    scratch = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="ambitag-run-")))
    for each in (path, log):
        shutil.copyfile(each, scratch / each.name)
    return _open(scratch / path.name, "mode=ro", held)


def _open(path: Path, options: str, held: ExitStack) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{options}"
    try:
        return held.enter_context(closing(sqlite3.connect(uri, uri=True, check_same_thread=False)))
    except sqlite3.Error as error:
        raise ValueError(f"cannot open {path}: {error}. Check its permissions") from None


def _needs_to_write(connection: sqlite3.Connection) -> bool:
    try:
        connection.execute("SELECT 1 FROM sqlite_master").fetchone()
    except sqlite3.Error as error:  # any other fault is reported by the first real query
        return error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY"))
    return False


def open_run(folder: str | Path) -> StoredRun:
    """Open a run folder for reading. Use it in a `with` block, or close it.

    Args:
        folder: The run's folder.

    >>> import ambitag
    >>> folder = ambitag.run(policy="htt", slots=50, radio="ideal").folder
    >>> with open_run(folder) as stored:
    ...     stored.columns(["queue"])["queue"].shape
    (50,)
    """
    return StoredRun(folder)
