"""The inner loops of the slot-level simulator, in Python that numba also compiles.

Each plays one stretch of slots. `draws` has a row of uniform numbers a slot, and `tally` holds
the tag's state and the counts so far.
"""

from typing import Any, NamedTuple

from controller.learners.gradient_steps import Constants, Memory, learn_slot, softmax
from controller.model.agent import Agent
from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL, Action, Outcome
from controller.model.rules import ACTIONS, advance, draw_action, idle_chance, state_number

Numbers = Any
"""An array in compiled code, and a list, which is faster there, in plain Python."""

DRAWS_A_SLOT = 4
_CHANNEL_DRAW, _ACTION_DRAW, _SUCCESS_DRAW, _ARRIVAL_DRAW = range(DRAWS_A_SLOT)

# Indices of the tally. TRIALS and SUCCESSES each begin four counts, one for each action.
SLOT, CHANNEL, QUEUE, BATTERY, ARRIVED, DELIVERED, DROPPED, QUEUE_SUM, IDLE_SLOTS, TRIALS = range(
    10
)
SUCCESSES = TRIALS + ACTIONS
TALLY_LENGTH = SUCCESSES + ACTIONS

_ACTIONS = tuple(Action)


class World(NamedTuple):
    """A `Model` in a form that numba takes. The rules see it as their `sizes`."""

    queue_size: int
    battery_size: int
    backscatter_units: int
    transmit_units: int
    harvest_energy: int
    transmit_energy: int
    arrival: float
    idle: float
    burstiness: float
    success_chances: tuple[float, float, float, float]


def next_channel(world: Any, trace: Numbers, tally: Numbers, draw: Numbers) -> int:
    """The coming slot's channel: from the looped trace, or drawn if that is empty."""
    if len(trace):
        return int(trace[tally[SLOT] % len(trace)])
    chance = idle_chance(world.idle, world.burstiness, tally[CHANNEL])
    return IDLE_CHANNEL if draw[_CHANNEL_DRAW] < chance else BUSY_CHANNEL


def play_slot(
    world: Any, tally: Numbers, channel: int, chances: Numbers, draw: Numbers
) -> tuple[int, bool, int, int, int]:
    """Play and count one slot. Returns (action, success, delivered, arrived, dropped)."""
    action = draw_action(chances, draw[_ACTION_DRAW])
    success = draw[_SUCCESS_DRAW] < world.success_chances[action]
    arrived = 1 if draw[_ARRIVAL_DRAW] < world.arrival else 0
    tally[QUEUE_SUM] += tally[QUEUE]
    tally[QUEUE], tally[BATTERY], delivered, dropped = advance(
        world, tally[QUEUE], tally[BATTERY], action, success, arrived
    )
    tally[SLOT] += 1
    tally[CHANNEL] = channel
    tally[ARRIVED] += arrived
    tally[DELIVERED] += delivered
    tally[DROPPED] += dropped
    tally[IDLE_SLOTS] += channel == IDLE_CHANNEL
    tally[TRIALS + action] += 1
    tally[SUCCESSES + action] += success
    return action, success, delivered, arrived, dropped


def follow_table(
    world: Any, trace: Numbers, tally: Numbers, draws: Numbers, table: Numbers
) -> None:
    for draw in draws:
        channel = next_channel(world, trace, tally, draw)
        play_slot(world, tally, channel, table[channel, tally[QUEUE], tally[BATTERY]], draw)


def follow_gradient(
    world: Any, trace: Numbers, tally: Numbers, draws: Numbers, constants: Constants, memory: Memory
) -> None:
    chances = memory.chances
    for draw in draws:
        channel = next_channel(world, trace, tally, draw)
        state = state_number(world, channel, tally[QUEUE], tally[BATTERY])
        softmax(constants, memory, state, chances)
        action, _, delivered, _, _ = play_slot(world, tally, channel, chances, draw)
        learn_slot(constants, memory, state, chances, action, delivered)


def follow_agent(
    world: World, trace: Numbers, tally: Numbers, draws: Numbers, agent: Agent
) -> None:
    """Any agent at all. This one is never compiled."""
    for draw in draws:
        slot, queue, battery = tally[SLOT], tally[QUEUE], tally[BATTERY]
        channel = next_channel(world, trace, tally, draw)
        chances = agent.chances(channel, queue, battery)
        action, success, delivered, arrived, dropped = play_slot(
            world, tally, channel, chances, draw
        )
        agent.learn(
            Outcome(
                slot,
                channel,
                queue,
                battery,
                _ACTIONS[action],
                success,
                delivered,
                arrived,
                dropped,
            )
        )
