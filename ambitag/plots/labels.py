"""The names, units and file formats of what is plotted. Importing this is cheap."""

PLOT_FORMATS = ("png", "pdf", "svg")

FIGURE_LABELS = {
    "throughput": "throughput (packets/slot)",
    "queue": "mean queue (packets)",
    "delay": "delay (slots)",
    "blocking": "blocking (share of arrivals)",
}

COLLISIONS_LABEL = "collisions (share of busy slots)"

ALL_FIGURE_LABELS = FIGURE_LABELS | {"collisions": COLLISIONS_LABEL}

SENSING_LABELS = {
    "missed_detection": "m, the tag misses a busy slot",
    "false_alarm": "f, the tag takes an idle slot for busy",
}

CHANCE_LABELS = {
    "arrival": "α, a packet arrives",
    "idle": "η, the channel is idle",
    "backscatter_success": "β, a backscatter succeeds",
    "harvest_success": "γ, a harvest succeeds",
    "transmit_success": "σ, a transmission succeeds",
}


def check_plot_format(text: str) -> str:
    plain = text.strip().lower().removeprefix(".")
    if plain not in PLOT_FORMATS:
        raise ValueError(f"plots cannot be saved as {text!r}: give {', '.join(PLOT_FORMATS)}")
    return plain
