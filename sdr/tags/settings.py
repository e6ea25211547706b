"""The physical tag's settings: the scenario's [tag] section."""

from typing import Annotated

from msgspec import Meta, Struct


class TagSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is wired to a physical tag."""

    guard_seconds: Annotated[
        float,
        Meta(ge=0.005, le=1, description="added to a slot in which the tag acts, for USB delays"),
    ] = 0.045
    tries: Annotated[
        int,
        Meta(ge=1, le=10, description="tries at a slot before a late tag makes it count as lost"),
    ] = 3
    detector_volts: Annotated[
        Annotated[float, Meta(ge=0.001, le=3.3)] | None,
        Meta(description="the detector's threshold; without one, the host tells the channel state"),
    ] = None
    detector_falls: Annotated[
        bool, Meta(description="the detector's voltage falls as the power rises")
    ] = False
    store_farads: Annotated[
        Annotated[float, Meta(ge=1e-9, le=1000)] | None,
        Meta(description="the energy store's capacitance; without one, energy is modelled"),
    ] = None
    store_empty_volts: Annotated[
        float, Meta(ge=0, le=100, description="the store's voltage at an empty battery")
    ] = 1.0
    store_divider: Annotated[
        float, Meta(ge=1, le=100, description="the store's voltage over that at the Pico's pin")
    ] = 1.0
