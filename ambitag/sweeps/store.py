"""A sweep's finished trials. Each is committed once, so a kill loses and doubles none."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import msgspec

from ambitag.storage.writer import claim
from ambitag.sweeps.plan import SweepPlan
from ambitag.sweeps.trial import Answer, Values

SWEEP_VERSION = 1
DATABASE = "sweep.sqlite"

_SCHEMA = f"""
BEGIN;
PRAGMA user_version = {SWEEP_VERSION};
CREATE TABLE IF NOT EXISTS plan (id INTEGER PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS trials (number INTEGER PRIMARY KEY, body TEXT NOT NULL);
COMMIT;
"""
_PARTS = {
    "vary": "varied values",
    "level": "level",
    "policies": "policies",
    "seeds": "number of seeds",
    "scenario": "scenario, slots or first seed",
    "files": "trace or recording",
    "release": "release of ambitag",
}


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def done(self) -> set[int]:
        return {number for (number,) in self._database.execute("SELECT number FROM trials")}

    def add(self, answer: Answer) -> None:
        body = msgspec.json.encode(answer.values).decode()
        self._database.execute("INSERT INTO trials VALUES (?, ?)", (answer.number, body))

    def values(self) -> Iterator[Values]:
        """In the plan's order, whatever order they came in."""
        for (body,) in self._database.execute("SELECT body FROM trials ORDER BY number"):
            yield msgspec.json.decode(body, type=Values)


@contextmanager
def open_store(folder: Path | None, plan: SweepPlan, outputs: Iterable[str]) -> Iterator[Store]:
    """Start or resume the sweep in `folder`, which later takes `outputs`. None keeps no file."""
    path = ":memory:" if folder is None else folder / DATABASE
    try:
        with ExitStack() as stack:
            if folder is not None:
                _check_folder(folder, outputs)
                stack.enter_context(claim(folder))
            database = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
            _adopt(database, plan, folder)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            try:
                yield Store(database)
            finally:
                with suppress(sqlite3.Error):  # back to one plain file
                    database.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.OperationalError as error:
        raise RuntimeError(
            f"cannot write to {path} ({error}). If the disk is full, free some space; the trials "
            "so far are kept, and repeating the sweep goes on"
        ) from None
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        raise ValueError(f"{path} is damaged ({error}): give --out a new folder") from None


def _check_folder(folder: Path, outputs: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: give --out a new folder")
    clashes = [name for name in outputs if (folder / name).exists()]
    if clashes and not (folder / DATABASE).exists():
        raise ValueError(f"a sweep would overwrite {folder / clashes[0]}: give --out a new folder")


def _adopt(database: sqlite3.Connection, plan: SweepPlan, folder: Path | None) -> None:
    """Store the plan, unless the folder holds the results of another."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > SWEEP_VERSION:
        raise ValueError(
            f"{folder} is a sweep of format version {version}, and this ambitag reads up to "
            f"version {SWEEP_VERSION}: upgrade ambitag"
        )
    database.executescript(_SCHEMA)
    text = msgspec.json.encode(plan).decode()
    if not database.execute("SELECT 1 FROM trials LIMIT 1").fetchone():
        database.execute("REPLACE INTO plan VALUES (1, ?)", (text,))
    (stored_text,) = database.execute("SELECT body FROM plan").fetchone() or ("",)
    stored, asked = msgspec.json.decode(stored_text), msgspec.json.decode(text)
    for field, part in _PARTS.items():
        # As text, since the order of the varied keys numbers the trials.
        if msgspec.json.encode(stored.get(field)) != msgspec.json.encode(asked[field]):
            raise ValueError(
                f"{folder} holds a different sweep (see its {part}): repeat that one's command "
                "to resume it, or give another --out"
            )
