"""The physical layer's settings, which the tag and the receiver share: the [phy] section."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Line = Literal["manchester", "fm0", "subcarrier"]


class Phy(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A slot opens with a sensing window, in which the tag is quiet. Its frame follows."""

    sample_rate_hz: Annotated[float, Meta(ge=1e3, le=61.44e6, description="samples/s")] = 1e6
    slot_seconds: Annotated[float, Meta(ge=1e-4, le=2, description="length of a slot")] = 0.02
    sensing_seconds: Annotated[
        float, Meta(gt=0, le=1, description="start of the slot in which the tag only listens")
    ] = 0.001
    packet_bytes: Annotated[int, Meta(ge=1, le=255, description="bytes in one packet")] = 4
    line: Annotated[Line, Meta(description="line code of the tag's frames")] = "manchester"
    samples_per_chip: Annotated[
        int, Meta(ge=2, le=100_000, description="samples per backscatter chip, half a bit")
    ] = 50
    active_samples_per_chip: Annotated[
        int, Meta(ge=2, le=100_000, description="samples per chip of the tag's own transmitter")
    ] = 25
    detector: Annotated[
        str, Meta(description="the backscatter detector; `own` is one that you supply")
    ] = "envelope"
    error_correction: Annotated[
        bool, Meta(description="an interleaved rate-1/2 code, for incumbents with gaps")
    ] = False
    shift_hz: Annotated[
        float,
        Meta(ge=0, le=30e6, description="frequency of the tag's square wave; 0 for none"),
    ] = 0.0

    @property
    def slot_samples(self) -> int:
        return round(self.slot_seconds * self.sample_rate_hz)

    @property
    def sensing_samples(self) -> int:
        return round(self.sensing_seconds * self.sample_rate_hz)
