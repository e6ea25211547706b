"""Reading and changing a Pluto's gains between two slots."""

import math

from ambitag.lab.bench import Tick
from ambitag.radios.link import MOSTLY_LOST, RadioLink
from sdr.listening.radio import ListeningRadio
from sdr.pluto.gain_search import UNHEARD
from sdr.pluto.listening import PlutoStream
from sdr.pluto.radio import PlutoRadio

_NOISE_SECONDS = 0.5


def _pluto(link: RadioLink) -> PlutoRadio | PlutoStream | None:
    source = link.radio.stream if isinstance(link.radio, ListeningRadio) else link.radio
    return source if isinstance(source, PlutoRadio | PlutoStream) else None


def gains_in_force(link: RadioLink) -> tuple[float | None, int | None]:
    """TX and RX, in dB."""
    pluto = _pluto(link)
    if isinstance(pluto, PlutoRadio):
        return pluto.gains
    return None, pluto.gain_db if pluto else None


def change_gains(link: RadioLink, wanted: dict[str, float], tick: Tick) -> None:
    """`wanted` has scenario keys. A ValueError says why nothing was changed."""
    pluto = _pluto(link)
    if pluto is None:
        raise ValueError(f"ambitag cannot set the {link.kind.name} radio's gains, only a Pluto's")
    if isinstance(pluto, PlutoStream) and "radio.tx_gain_db" in wanted:
        raise ValueError("a listening Pluto has no TX gain to set: it transmits nothing")
    tx_db, rx_db = gains_in_force(link)
    held = {"radio.rx_gain_db": rx_db} | ({} if tx_db is None else {"radio.tx_gain_db": tx_db})
    gains = link.scenario.with_values(held | wanted).radio
    low, high = pluto.rx_gains_db if isinstance(pluto, PlutoRadio) else pluto.gains_db
    assert gains.rx_gain_db is not None and rx_db is not None and link.noise_power is not None
    if not low <= gains.rx_gain_db <= high:
        raise ValueError(f"this Pluto's RX gain runs from {low} to {high} dB at this frequency")

    # The new floor, if all of the noise comes from before the amplifier.
    expected = link.noise_power * 10 ** ((gains.rx_gain_db - rx_db) / 10)
    if isinstance(pluto, PlutoRadio):
        pluto.set_gains(gains.tx_gain_db, gains.rx_gain_db)
        ceiling = math.inf
    else:
        pluto.set_gain(gains.rx_gain_db)
        values = {"listening.noise_seconds": _NOISE_SECONDS, "listening.noise_dbfs": None}
        link.scenario = link.scenario.with_values(values)
        # Somebody else's incumbent may not pause in so short a time, and then passes for noise.
        ceiling = max(expected, link.noise_power)
    try:
        link.noise_power = min(link.measure_noise(tick), ceiling)
    except RuntimeError as error:
        if str(error) not in (UNHEARD, MOSTLY_LOST):
            raise
        link.noise_power = expected  # the meter says what is wrong, and the gains can be put back
