"""The tag as a Gymnasium environment. Importing this package registers it as `ENV_ID`."""

from importlib.util import find_spec

ENV_ID = "ambitag/Backscatter-v0"
"""The version rises whenever the spaces, the reward or the meaning of a seed change."""

if find_spec("gymnasium"):
    import gymnasium

    gymnasium.register(
        ENV_ID,
        entry_point="ambitag.environment.api:make_env",
        vector_entry_point="ambitag.environment.api:make_vector_env",
    )
