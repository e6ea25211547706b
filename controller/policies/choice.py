"""What the user's `--policy` stands for: a name, a saved table, or a learner to resume."""

from pathlib import Path

from msgspec import Struct
from numpy.typing import ArrayLike

from controller.learners.settings import LearnerSettings
from controller.model.agent import Agent
from controller.model.parameters import Model, Sizes
from controller.model.tables import TableAgent, check_table
from controller.policies.catalogue import LEARNER_NAMES, POLICY_NAMES, check_name, make_agent
from controller.policies.json_file import load_policy


class PolicyChoice(Struct, frozen=True):
    name: str
    table: list[list[list[list[float]]]] | None = None
    """If given, it is followed as it stands, and `name` only says what made it."""
    checkpoint: str = ""

    @property
    def plans(self) -> bool:
        """Whether this is `lp`, which is made again whenever the model changes."""
        return self.table is None and self.name == "lp"

    @property
    def learns(self) -> bool:
        return self.table is None and self.name in LEARNER_NAMES

    def agent(self, model: Model, settings: LearnerSettings) -> Agent:
        """Only `lp` is given the model's probabilities."""
        if self.table is not None:
            return TableAgent(self.table)
        planning = model if self.plans else None
        return make_agent(self.name, model.sizes, settings, planning, self.checkpoint)


def choose_policy(
    policy: str | Path | ArrayLike, sizes: Sizes, keep_learning: bool = False
) -> PolicyChoice:
    """Read a policy's name, a saved policy's path, or a table. A name wins over a file's."""
    if isinstance(policy, Path) or (isinstance(policy, str) and _is_path(policy)):
        return _saved_choice(Path(policy).expanduser(), sizes, keep_learning)
    if isinstance(policy, str):
        choice = PolicyChoice(check_name(policy))
    else:
        choice = PolicyChoice("table", table=check_table(policy, sizes).tolist())
    if keep_learning:
        raise ValueError("--keep-learning resumes a saved learner: give --policy its file")
    return choice


def _is_path(text: str) -> bool:
    path = Path(text)
    return text not in POLICY_NAMES and (bool(path.suffix) or len(path.parts) > 1 or path.is_file())


def _saved_choice(path: Path, sizes: Sizes, keep_learning: bool) -> PolicyChoice:
    saved = load_policy(path, sizes)
    if not keep_learning:
        return PolicyChoice(saved.name, table=saved.policy)
    if not saved.checkpoint or saved.name not in LEARNER_NAMES:
        raise ValueError(
            f"{path} holds a table but no learner: leave out --keep-learning to follow the table"
        )
    return PolicyChoice(saved.name, checkpoint=saved.checkpoint)
