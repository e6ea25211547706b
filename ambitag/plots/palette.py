"""The colours that the window and the reports share, from Okabe and Ito's colour-blind-safe set.

Source: M. Okabe and K. Ito, "Color Universal Design", 2008.
"""

BLACK = "#000000"
GREY = "#999999"
ORANGE = "#E69F00"
SKY_BLUE = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
BLUE = "#0072B2"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"

ACTION_COLOURS = (GREY, BLUE, GREEN, ORANGE)
"""Indexed by `Action`: idle, transmit, harvest, backscatter."""

POLICY_COLOURS = {
    "lp": BLACK,
    "htt": BLUE,
    "backscatter": ORANGE,
    "random": GREY,
    "harvest-first": GREEN,
    "pg-recurrent": YELLOW,
    "pg-paper": SKY_BLUE,
    "pg": PURPLE,
    "adaptive": VERMILION,
}
"""By policy name, for a white background."""
