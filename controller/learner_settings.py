"""The learners' constants: the scenario's [learner] section."""

from msgspec import Struct


class LearnerSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Constants of the online learners."""
