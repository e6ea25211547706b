"""Flaws of the simulated tag, channel and receiver: the [impairments] section."""

from msgspec import Struct


class Impairments(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All are off by default."""
