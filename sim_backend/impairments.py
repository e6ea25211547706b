"""Flaws of the simulated tag, channel and receiver: the [impairments] section."""

from typing import Annotated

from msgspec import Meta, Struct


class Impairments(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All are off by default."""

    clock_error: Annotated[
        float, Meta(ge=-0.2, le=0.2, description="how fast the tag's clock runs; -0.05 is 5% slow")
    ] = 0.0
    clock_drift: Annotated[
        float, Meta(ge=-0.1, le=0.1, description="how much that error grows over one frame")
    ] = 0.0
    crystal_error_ppm: Annotated[
        float,
        Meta(ge=-1e4, le=1e4, description="error of the tag's crystal: square wave and chips"),
    ] = 0.0
    start_delay_seconds: Annotated[
        float, Meta(ge=0, le=1, description="how long after the sensing window the tag starts")
    ] = 0.0
    active_offset_hz: Annotated[
        float, Meta(ge=-30e6, le=30e6, description="carrier offset of the tag's own transmitter")
    ] = 0.0
    carrier_offset_hz: Annotated[
        float, Meta(ge=-30e6, le=30e6, description="carrier offset of the incumbent")
    ] = 0.0
    linewidth_hz: Annotated[
        float, Meta(ge=0, le=1e4, description="phase noise of the incumbent, as a random walk")
    ] = 0.0
    reflection_phase_deg: Annotated[
        float, Meta(ge=-360, le=360, description="added to the phase of the reflected path")
    ] = 0.0
    random_reflection_phase: Annotated[
        bool, Meta(description="draw the reflection's phase for each frame and antenna")
    ] = False
    delay_samples: Annotated[
        float, Meta(ge=0, le=64, description="how late the incumbent arrives; may be fractional")
    ] = 0.0
    echo_gain: Annotated[
        float, Meta(ge=-1, le=1, description="amplitude of a second path, over that of the first")
    ] = 0.0
    echo_delay_samples: Annotated[
        float, Meta(ge=0, le=64, description="how much later the second path arrives")
    ] = 2.5
    dc_offset: Annotated[
        float, Meta(ge=-1, le=1, description="the receiver's offset on I and on Q, of full scale")
    ] = 0.0
    iq_gain_db: Annotated[
        float, Meta(ge=-6, le=6, description="the receiver's gain on Q, over that on I")
    ] = 0.0
    iq_phase_deg: Annotated[
        float, Meta(ge=-45, le=45, description="how far the receiver's Q is from a right angle")
    ] = 0.0
