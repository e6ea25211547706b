"""CURVE keys. Whoever can command a run can key a transmitter, so remote peers need them."""

import os
from pathlib import Path

import zmq
import zmq.auth

ROLES = ("server", "client")


def make_keys(folder: str | Path) -> Path:
    """Write a server's and a client's key pair, for the owner's eyes only. Overwrites none."""
    folder = Path(folder)
    if any(folder.glob("*.key*")):
        raise ValueError(f"{folder} already holds keys: use them, or name another folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    previous = os.umask(0o077)
    try:
        for role in ROLES:
            zmq.auth.create_certificates(folder, role)
    finally:
        os.umask(previous)
    return folder


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        whole = len(public) == 40 and (path.suffix == ".key" or len(secret or b"") == 40)
    except (OSError, ValueError):
        whole = False
    if not whole:
        raise ValueError(
            f"{path} is missing or is no key: make keys with `ambitag keys DIR`, and copy that "
            "folder to each host"
        )
    return public, secret


def public_key(folder: Path, role: str) -> bytes:
    return _load(folder / f"{role}.key")[0]


def use_key_pair(socket: zmq.Socket, folder: Path, role: str) -> None:
    public, secret = _load(folder / f"{role}.key_secret")
    socket.curve_publickey = public
    socket.curve_secretkey = secret or b""
