"""The Pluto's settings: the scenario's [radio] section."""

from typing import Annotated

from msgspec import Meta, Struct


class PlutoSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How a Pluto is tuned. Its URI is never stored: it comes from the user each time."""

    frequency_hz: Annotated[
        Annotated[float, Meta(ge=47e6, le=6e9)] | None,
        Meta(description="the carrier on the air; a Pluto has no default, and `sim` takes 915 MHz"),
    ] = None
