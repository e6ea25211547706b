"""The Pluto's settings: the scenario's [radio] section."""

from typing import Annotated

from msgspec import Meta, Struct

LEAST_TX_GAIN_DB = -89.75
VIRTUAL_ATTRIBUTE = "ambitag,virtual"
"""The context attribute by which the virtual Pluto says what it is."""


class PlutoSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How a Pluto is tuned. Its URI is never stored: it comes from the user each time."""

    frequency_hz: Annotated[
        Annotated[float, Meta(ge=47e6, le=6e9)] | None,
        Meta(description="the centre frequency; a Pluto has no default, and `sim` takes 915 MHz"),
    ] = None
    tx_gain_db: Annotated[
        float,
        Meta(
            ge=LEAST_TX_GAIN_DB,
            le=0,
            description="the transmitter's gain; at 0, full scale is about +7 dBm",
        ),
    ] = -20.0
    rx_gain_db: Annotated[
        Annotated[int, Meta(ge=-10, le=73)] | None,
        Meta(description="the receiver's gain; without one, it is found at the start and held"),
    ] = None
    lo_offset_hz: Annotated[
        float,
        Meta(
            ge=20e3,
            le=10e6,
            description="from the carrier to the local oscillator (LO), where the DC offset lies",
        ),
    ] = 100e3
