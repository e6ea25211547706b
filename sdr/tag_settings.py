"""The physical tag's settings: the scenario's [tag] section."""

from msgspec import Struct


class TagSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is wired to a physical tag."""
