"""The Pico's pins, as GP numbers. Change them here to suit your board."""

SWITCH_PIN = 14  # the RF switch's control
SWITCH_REST_LEVEL = 1  # the level that joins the antenna to the harvester: high for an ADG902
KEY_PIN = 15  # high while the OOK transmitter is on
SHIFT_PIN = 16  # this pin and the next carry a shifted frame inside the Pico: connect nothing
DETECTOR_PIN = 26  # optional: an envelope detector
STORE_PIN = 27  # optional: the energy store

ADC_MILLIVOLTS = 3300
