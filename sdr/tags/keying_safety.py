"""How strong a physical tag's own transmitter may be at the receiver."""

RECEIVER_LIMIT_DBM = 2.5
"""The most that a Pluto's receiver survives."""
LEAST_HEADROOM_DB = 20.0
"""Room for a tag that is moved nearer, and for a receiver whose levels are not calibrated."""
ATTENUATOR_DB = 50

KEYING_WARNING = (
    "The tag's own transmitter can damage the receiver. A bare OOK module gives up to +10 dBm, "
    f"about 0 dBm arrives from 20 cm, and a Pluto survives {RECEIVER_LIMIT_DBM:+g} dBm. Fit a "
    f"{ATTENUATOR_DB} dB attenuator or a 50 ohm load to the module before it is keyed. "
    "`ambitag doctor` measures what arrives."
)
