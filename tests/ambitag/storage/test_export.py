"""Exports that lose nothing, and runs in folders that cannot be written."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import ambitag
from ambitag.cli.commands.export import command
from ambitag.reports.report import report

RUN = Path(__file__).parent / "stored" / "run-v1"
NOBODY = 65534


@pytest.mark.parametrize(
    ("option", "name"), [("csv", "a.csv"), ("save_policy", "a.json"), ("firmware_table", "a.h")]
)
def test_a_file_that_exists_is_kept_unless_overwrite_is_given(tmp_path, caplog, option, name):
    path = tmp_path / name
    path.write_text("a week's work")
    command(RUN, **{option: path})
    assert (tmp_path / f"{name}.bak").read_text() == "a week's work" != path.read_text()
    assert f"{name}.bak" in caplog.text
    command(RUN, **{option: path}, overwrite=True)
    assert len(list(tmp_path.iterdir())) == 2


@contextmanager
def read_only(folder):
    """Permissions do not bind root, which therefore acts as another user meanwhile."""
    is_root = os.geteuid() == 0
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    if is_root:
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")
@pytest.mark.parametrize(("left", "slots"), [((), 60), (("-wal",), 50), (("-wal", "-shm"), 50)])
def test_an_unfinished_run_opens_in_a_read_only_folder(tmp_path, left, slots):
    live = shutil.copytree(RUN, tmp_path / "live")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with closing(sqlite3.connect(live / "run.sqlite", isolation_level=None)) as database:
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("DELETE FROM slots WHERE slot >= 50")  # this lies in the log alone
            for suffix in ("", *left):
                shutil.copy(live / f"run.sqlite{suffix}", folder)
        ambitag.open_run(RUN).close()  # imports, while they can be read
        with read_only(folder):
            with ambitag.open_run(folder) as run:
                assert len(list(run.records())) == slots
            with pytest.raises(ValueError, match=r"report\.html, since .* read-only: give --out"):
                report(folder)
