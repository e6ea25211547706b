"""The Pico's pins, as GP numbers. Change them here to suit your board."""

SWITCH_PIN = 14  # high while the antenna reflects
KEY_PIN = 15  # high while the OOK transmitter is on
DETECTOR_PIN = 26  # optional: an envelope detector
STORE_PIN = 27  # optional: the energy store

ADC_MILLIVOLTS = 3300
