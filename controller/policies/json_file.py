"""A saved policy: versioned JSON with its table and, for a learner, its checkpoint."""

import json
import os
from pathlib import Path

import msgspec
from msgspec import Struct

from controller.learners.checkpoint import refuse_newer, refuse_other_sizes
from controller.model.agent import Agent
from controller.model.parameters import SIZE_NAMES, Sizes
from controller.model.tables import check_table

POLICY_VERSION = 1
MAX_POLICY_BYTES = 250_000_000

_FORMAT = "ambitag-policy"


class SavedPolicy(Struct, frozen=True):
    name: str
    """The policy or learner that made the table."""
    policy: list[list[list[list[float]]]]
    checkpoint: str = ""
    """Empty unless a learner saved it."""


class _Header(Struct):
    version: int = POLICY_VERSION


class _Contents(Struct):
    """Only `policy` is needed, so what any command prints with --json is a policy file too."""

    policy: list[list[list[list[float]]]]
    name: str = ""
    sizes: Sizes | None = None
    checkpoint: str = ""


def policy_json(saved: SavedPolicy, sizes: Sizes) -> str:
    """The text of a policy file."""
    document = {
        "format": _FORMAT,
        "version": POLICY_VERSION,
        "sizes": msgspec.convert(sizes, Sizes, from_attributes=True),
        **msgspec.structs.asdict(saved),
    }
    return msgspec.json.encode(document).decode() + "\n"


def save_policy(path: str | Path, agent: Agent, name: str, sizes: Sizes) -> None:
    """Write the agent as it is now. A crash leaves the old file or the new one, whole."""
    path = Path(path)
    text = policy_json(SavedPolicy(name, agent.table().tolist(), agent.checkpoint()), sizes)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load_policy(path: str | Path, sizes: Sizes) -> SavedPolicy:
    """A policy file, checked against the tag that is to follow it."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_POLICY_BYTES
            data = b"" if too_large else file.read(MAX_POLICY_BYTES)
    except OSError as error:
        raise ValueError(
            f"cannot read the policy {path}: {error.strerror}. Check the path"
        ) from None
    if too_large:
        raise ValueError(f"{path} is over {MAX_POLICY_BYTES:,} bytes, the limit for a policy")
    try:
        text = data.decode(json.detect_encoding(data))  # PowerShell's > writes UTF-16
        refuse_newer("policy", msgspec.json.decode(text, type=_Header).version, POLICY_VERSION)
        contents = msgspec.json.decode(text, type=_Contents)
        if contents.sizes is not None:
            refuse_other_sizes("policy", contents.sizes, sizes, SIZE_NAMES)
        table = check_table(contents.policy, sizes)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not a saved policy ({error}): make one with --save-policy"
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return SavedPolicy(contents.name or path.stem, table.tolist(), contents.checkpoint)
