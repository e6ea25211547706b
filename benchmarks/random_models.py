"""Random models for the benchmarks, as scenario values."""

from typing import Any

import numpy as np


def random_model(rng: np.random.Generator) -> dict[str, Any]:
    """α from 0.3 to 1, other probabilities from 0.1 to 1, d_t 2 or 3, e_h 1 or 2, e_t 1 to 3."""
    others = ("idle", "backscatter_success", "harvest_success", "transmit_success")
    values = {
        "arrival": round(rng.uniform(0.3, 1), 3),
        **{name: round(rng.uniform(0.1, 1), 3) for name in others},
        "transmit_units": int(rng.integers(2, 4)),
        "harvest_energy": int(rng.integers(1, 3)),
        "transmit_energy": int(rng.integers(1, 4)),
    }
    return {f"model.{name}": value for name, value in values.items()}
