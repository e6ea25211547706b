"""The scenario's [incumbent] section."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


class IncumbentSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What the incumbent sends, and when."""

    waveform: Annotated[
        str,
        Meta(min_length=1, description="cw, fm, gaussian, ofdm, ofdm-edge, or a recording's path"),
    ] = "cw"
    resample: Annotated[
        bool,
        Meta(
            description="bring a recording to `phy.sample_rate_hz`; else it plays sample for sample"
        ),
    ] = True
    tune_hz: Annotated[
        float,
        Meta(
            ge=-1e10, le=1e10, description="the part of a wide recording to play, from its centre"
        ),
    ] = 0.0
    sample_rate_hz: Annotated[
        Annotated[float, Meta(ge=1, le=1e11)] | None,
        Meta(description="a recording's sample rate, where the file does not state it"),
    ] = None
    trace: Annotated[
        str, Meta(description="a file that says in which slots it is on, in place of `model.idle`")
    ] = ""
    column: Annotated[
        str, Meta(max_length=200, description="the trace's column, by heading or by number from 1")
    ] = ""
    one_means: Annotated[
        Literal["auto", "busy", "idle"],
        Meta(description="what a 1 in the trace stands for; `auto` goes by its heading"),
    ] = "auto"
    threshold_db: Annotated[
        Annotated[float, Meta(ge=-400, le=400)] | None,
        Meta(description="for a trace of powers: the level above which a row counts as busy"),
    ] = None
    frequency_hz: Annotated[
        Annotated[float, Meta(ge=0, le=1e12)] | None,
        Meta(description="where to read a trace of spectrum sweeps; else `radio.frequency_hz`"),
    ] = None
