"""Making environments. Gymnasium is imported only when one is made."""

from importlib.util import find_spec
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, cast

from ambitag.environment import ENV_ID
from ambitag.environment.model_slots import ModelSlots
from ambitag.environment.task import Slots, Task, make_task
from ambitag.scenarios.detector_choice import DetectorSource, choose_detector
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.inputs import say_once
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from ambitag.slot_model.solving import IGNORES_DETECTOR

if TYPE_CHECKING:
    import gymnasium

Form = Literal["action", "plan"]

MODEL = "model"
MAX_ENVS = 10_000_000


def make_env(
    scenario: ScenarioSource = None,
    radio: str = MODEL,
    *,
    form: Form = "action",
    slots: int | None = None,
    overrides: Overrides = None,
    frequency_hz: float | None = None,
    tag: str | None = None,
    listen: bool = False,
    tag_may_transmit: bool = False,
    detector: DetectorSource = None,
    render_mode: None = None,
) -> "gymnasium.Env[Any, Any]":
    """A Gymnasium environment in which one step is one slot, and the reward is packets delivered.

    The radio is opened by the first `reset`, and released by `close`.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `model` for the decision model with no samples, or any radio that `run` takes: `sim`,
            `ideal`, a Pluto's libiio URI, or `zmq:tcp://HOST:PORT`.
        form: With `action`, the agent observes [channel, queue, battery] and gives an action. With
            `plan`, it observes [queue, battery] and gives [action if idle, action if busy].
        slots: The slots in an episode, which is then truncated. Without it, `run.slots`.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        listen: Only receive: the incumbent is somebody else's, and switches when it likes.
        tag_may_transmit: With `listen`, let a physical tag key its own transmitter.
        detector: A detector's name, or your own, as for `run`. Without it, `phy.detector`.
        render_mode: None, since nothing is drawn. Training libraries pass it.

    >>> env = make_env(slots=100)
    >>> observation, info = env.reset(seed=1)
    >>> observation.tolist(), info["action_mask"].tolist()
    ([1, 0, 0], [1, 0, 1, 0])
    """
    _check(form, render_mode)
    from gymnasium.envs.registration import EnvSpec

    from ambitag.environment.single import ActionEnv, PlanEnv

    detector_name, own = choose_detector(detector)
    flags = ScenarioFlags(slots=slots, frequency_hz=frequency_hz, detector=detector_name)
    loaded = flags.apply(scenario, overrides)
    if radio.lower() == MODEL:
        if tag or listen or tag_may_transmit or detector:
            raise ValueError(
                "the model has no samples and no physical tag: give radio='sim' or a Pluto's URI, "
                "or leave out tag, listen, tag_may_transmit and detector"
            )
        task, is_real = _model_task(loaded), False
    else:
        from ambitag.environment.radio_slots import RadioSlots, radio_task
        from ambitag.radios.selection import choose_radio, radio_kind

        try:
            is_real = radio_kind(radio).paced
        except ValueError as error:
            raise ValueError(f"{error}. An environment also takes {MODEL}") from None
        choice = choose_radio(radio, tag, listen, tag_may_transmit)
        task = radio_task(choice, loaded, own, senses_first=form == "action")

    # The spec holds this closure and no arguments, so the scenario cannot be read from it.
    def make() -> "gymnasium.Env[Any, Any]":
        played: Slots = (
            ModelSlots(task) if radio.lower() == MODEL else RadioSlots(task, choice, own)
        )
        return (PlanEnv if form == "plan" else ActionEnv)(task, played)

    env = make()
    env.spec = EnvSpec(
        ENV_ID,
        cast(Any, make),
        nondeterministic=is_real,
        order_enforce=False,
        disable_env_checker=True,
    )
    return env


def make_vector_env(
    num_envs: int,
    scenario: ScenarioSource = None,
    radio: str = MODEL,
    *,
    form: Form = "action",
    slots: int | None = None,
    overrides: Overrides = None,
    **others: Any,
) -> "gymnasium.vector.VectorEnv":
    """Independent environments that step together. On the model, one compiled loop plays them all.

    Args:
        num_envs: How many environments. A real radio serves only one.
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: As for `make_env`.
        form: As for `make_env`.
        slots: The slots in an episode, which is then truncated. Without it, `run.slots`.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        others: Further arguments of `make_env`, or Gymnasium's `max_episode_steps` for `slots`.

    >>> make_vector_env(1024).reset(seed=1)[0].shape
    (1024, 3)
    """
    if not (isinstance(num_envs, Integral) and 1 <= num_envs <= MAX_ENVS):
        raise ValueError(f"num_envs is {num_envs!r}: give a whole number from 1 to {MAX_ENVS:,}")
    slots = others.pop("max_episode_steps", None) or slots
    one = make_env(scenario, radio, form=form, slots=slots, overrides=overrides, **others)
    if radio.lower() == MODEL:
        from ambitag.environment.vector import ModelVectorEnv

        task = _model_task(ScenarioFlags(slots=slots).apply(scenario, overrides))
        return ModelVectorEnv(task, int(num_envs), form)

    from gymnasium.vector import SyncVectorEnv

    assert one.spec is not None
    if one.spec.nondeterministic and num_envs > 1:
        raise ValueError(f"{radio} can serve only one environment: give num_envs=1")
    return SyncVectorEnv([one.spec.make] * num_envs)


def _model_task(scenario: Scenario) -> Task:
    if scenario.sensing.threshold_dbm is not None:
        say_once(IGNORES_DETECTOR)
    return make_task(scenario)


def _check(form: str, render_mode: object) -> None:
    if not find_spec("gymnasium"):
        raise ModuleNotFoundError(
            "environments need Gymnasium: install ambitag with its `rl` extra, or run "
            "`pip install gymnasium`",
            name="gymnasium",
        )
    if form not in ("action", "plan"):
        raise ValueError(f"unknown form {form!r}: give 'action' or 'plan'")
    if render_mode is not None:  # on a TypeError, Stable-Baselines3 tries again without it
        raise TypeError(f"this environment draws nothing: leave out render_mode={render_mode!r}")
