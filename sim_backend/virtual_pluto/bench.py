"""What surrounds the virtual Pluto: its cable, its USB link and its tag."""

from typing import Annotated

from msgspec import Meta, Struct


class Bench(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults are a cable with a 30 dB attenuator, and USB 2."""

    path_loss_db: Annotated[float, Meta(ge=0, le=200, description="from TX to RX")] = 30.0
    latency_ms: Annotated[
        float, Meta(ge=0, le=1000, description="of each buffer, each way, beside its transfer")
    ] = 4.0
    jitter_ms: Annotated[
        float, Meta(ge=0, le=1000, description="mean of an exponential delay on top of that")
    ] = 1.0
    tag_depth: Annotated[
        float, Meta(ge=0, le=1, description="the tag's reflection over the direct path")
    ] = 0.02
    ad9364: Annotated[bool, Meta(description="tune from 70 to 6000 MHz")] = False
