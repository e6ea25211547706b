"""The run folder's files and tables. The database alone holds all that the run found."""

from msgspec import Struct

from controller.messaging.messages import Table
from sdr.radio import RadioInfo

RUN_VERSION = 1

DATABASE = "run.sqlite"
MANIFEST = "run.json"
SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
POLICY = "policy.json"
IQ_DATA = "iq.sigmf-data"
IQ_META = "iq.sigmf-meta"
INPUTS = "inputs"
LOCK = ".lock"
RUN_FILES = (DATABASE, MANIFEST, SCENARIO, SUMMARY, POLICY, IQ_DATA, IQ_META)

SCHEMA = f"""
PRAGMA user_version = {RUN_VERSION};
CREATE TABLE documents (name TEXT PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE slots (
    slot INTEGER PRIMARY KEY, channel INTEGER, queue INTEGER, battery INTEGER, action INTEGER,
    delivered INTEGER, arrived INTEGER, dropped INTEGER, success INTEGER, queue_after INTEGER,
    battery_after INTEGER, incumbent_on INTEGER, receiver_busy INTEGER, frame TEXT,
    sequence INTEGER, sent BLOB, received BLOB, power_dbfs REAL, lost INTEGER, overflow INTEGER,
    clipped INTEGER, iq_samples INTEGER, wall_seconds REAL, unix_time REAL
);
CREATE TABLE events (id INTEGER PRIMARY KEY, slot INTEGER, unix_time REAL, body TEXT NOT NULL);
CREATE TABLE views (kind TEXT, slot INTEGER, body BLOB NOT NULL, PRIMARY KEY (kind, slot));
"""


class Manifest(Struct, frozen=True, kw_only=True):
    """What a run was made with."""

    version: int = RUN_VERSION
    run_id: str
    started: str
    seed: int
    radio: RadioInfo
    records_iq: bool
    versions: dict[str, str]
    antennas: int = 1
    """Receive channels, and so channels of the IQ recording."""
    own_detector: str = ""
    """Which of the user's functions was the detector. For people to read: never imported."""


class PolicyState(Struct, frozen=True, kw_only=True):
    """All that a fresh controller needs, besides the slots from `next_slot` on."""

    label: str
    """What the user chose: a name, or a saved policy's path."""
    agent: str
    table: Table | None = None
    checkpoint: str = ""
    next_slot: int = 0
