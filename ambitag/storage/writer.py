"""Writing a run folder, so that a kill at any moment leaves it whole."""

import itertools
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
from filelock import FileLock, Timeout

from ambitag.slot_record import Event, SlotRecord
from ambitag.storage import schema
from ambitag.storage.reader import COLUMNS
from ambitag.storage.schema import DATABASE, LOCK, Manifest, PolicyState
from ambitag.telemetry.messages import Policy, Status, Trace
from ambitag.text_files import replacing, write_text

_LOCK_WAIT_SECONDS = 2.0  # a killed launcher's radio needs a moment to let go
_INSERT_SLOT = f"INSERT INTO slots ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"


def check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: give --out a new folder")
    if (folder / DATABASE).exists():
        raise ValueError(
            f"{folder} already holds a run: add --resume to go on with it, or give another --out"
        )
    if clash := [name for name in schema.RUN_FILES if (folder / name).exists()]:
        raise ValueError(f"a run would overwrite {folder / clash[0]}: give --out a new folder")


def new_run_folder(parent: Path = Path("runs")) -> Path:
    """Make a folder named for this moment. Two runs at once get one each."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = parent / (stamp if number == 1 else f"{stamp}-{number}")
        parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock if this process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, timeout=_LOCK_WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"{folder} is in use by a run in progress: stop that one, or give another --out"
        ) from None
    try:
        yield
    finally:
        lock.release()


def create_run(folder: Path, manifest: Manifest, scenario_text: str, policy: PolicyState) -> None:
    """The database appears whole or not at all."""
    documents = {"manifest": _json(manifest), "scenario": scenario_text, "policy": _json(policy)}
    with (
        storage_errors(folder),
        replacing(folder / DATABASE) as partial,
        closing(sqlite3.connect(partial)) as database,
    ):
        database.executescript(schema.SCHEMA)
        database.executemany("INSERT INTO documents VALUES (?, ?)", documents.items())
        database.commit()
        database.execute("PRAGMA journal_mode = WAL")


@contextmanager
def storage_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise _storage_error(folder, error) from None


def _storage_error(folder: Path, error: Exception) -> RuntimeError:
    return RuntimeError(
        f"cannot write to {folder} ({error}). If the disk is full, free some space; the slots so "
        "far are kept, and --resume goes on"
    )


def _json(value: Any) -> str:
    return msgspec.json.encode(value).decode()


def readable_json(value: msgspec.Struct) -> str:
    """One line a field: full indenting would spread a policy table over thousands."""
    fields = (
        f'  "{name}": {_json(field)}' for name, field in msgspec.structs.asdict(value).items()
    )
    return "{\n" + ",\n".join(fields) + "\n}\n"


class RunWriter:
    """Each write is committed before it returns, so what is published afterwards is stored."""

    def __init__(
        self, folder: Path, manifest: Manifest, scenario_text: str, readable_text: str = ""
    ) -> None:
        """`readable_text` is the scenario as a file, where that names the run's own inputs."""
        self.folder = folder
        with storage_errors(folder):
            self._database = sqlite3.connect(folder / DATABASE, isolation_level=None)
            self._database.execute("PRAGMA journal_mode = WAL")
            # Safe against any kill. A power cut can cost the last slots, but never the file.
            self._database.execute("PRAGMA synchronous = NORMAL")
            self._set_document("scenario", scenario_text)
            (folder / schema.SUMMARY).unlink(missing_ok=True)  # more slots outdate it
            write_text(folder / schema.MANIFEST, readable_json(manifest))
            write_text(folder / schema.SCENARIO, readable_text or scenario_text)

    def add_slot(self, record: SlotRecord) -> None:
        self._write(_INSERT_SLOT, *msgspec.structs.astuple(record))

    def add_event(self, event: Event) -> None:
        self._write(
            "INSERT INTO events (slot, unix_time, body) VALUES (?, ?, ?)",
            event.slot,
            time.time(),
            _json(event),
        )

    def add_view(self, slot: int, view: Status | Policy | Trace) -> None:
        body = zlib.compress(msgspec.json.encode(view), 1)
        self._write("REPLACE INTO views VALUES (?, ?, ?)", view.__struct_config__.tag, slot, body)

    def set_policy(self, policy: PolicyState) -> None:
        self._set_document("policy", _json(policy))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Writes that a kill must not part."""
        self._write("BEGIN")
        try:
            yield
            self._write("COMMIT")
        finally:
            if self._database.in_transaction:
                self._database.rollback()

    def close(self) -> None:
        # One plain file opens anywhere, on read-only media too. It fails harmlessly under a reader.
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA busy_timeout = 0")
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()

    def _set_document(self, name: str, body: str) -> None:
        self._write("REPLACE INTO documents VALUES (?, ?)", name, body)

    def _write(self, statement: str, *values: Any) -> None:
        try:
            self._database.execute(statement, values)
        except sqlite3.Error as error:
            raise _storage_error(self.folder, error) from None
