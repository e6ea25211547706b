"""What `solve` and `simulate` both return: the figures and a policy that can be saved."""

from pathlib import Path

from msgspec import Struct

from ambitag.text_files import write_text
from controller.model.agent import PolicyTable
from controller.model.parameters import Model
from controller.policies.firmware_table import firmware_language, firmware_source
from controller.policies.json_file import SavedPolicy, policy_json


class PolicyResult(Struct, frozen=True, kw_only=True, eq=False):
    name: str
    throughput: float
    """Packets/slot delivered."""
    queue: float
    """Packets waiting as a slot begins."""
    delay: float | None
    """Slots, by Little's law. None if nothing is delivered."""
    blocking: float
    """The share of arriving packets that are dropped; 0 if none arrive."""
    collisions: float = 0.0
    """The share of the incumbent's busy slots in which the tag transmits; 0 if it has none."""
    model: Model
    """The model in force at the end. An occupancy trace gives its `idle` and `burstiness`."""
    policy: PolicyTable
    """[channel][queue][battery] → probabilities of [idle, transmit, harvest, backscatter]."""
    checkpoint: str = ""
    """A learner's state, from which it resumes."""

    def save_policy(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a file that stands wherever a policy's name does."""
        saved = SavedPolicy(self.name, self.policy.tolist(), self.checkpoint)
        write_text(check_target(path, overwrite), policy_json(saved, self.model))

    def save_firmware_table(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the policy as a MicroPython module (`.py`) or a C header (`.h`)."""
        source = firmware_source(self.policy, self.model, firmware_language(path))
        write_text(check_target(path, overwrite), source)

    def save_plot(self, path: str | Path, overwrite: bool = False) -> None:
        """Draw the policy map, with the states that the model visits, as .png, .pdf or .svg."""
        from ambitag.plots.canvas import save_figure
        from ambitag.plots.labels import check_plot_format
        from ambitag.plots.policy_map import policy_maps
        from controller.solvers.evaluation import state_shares

        path = check_target(path, overwrite)
        check_plot_format(path.suffix or path.name)
        view = self.name, self.policy, state_shares(self.model, self.policy)
        save_figure(policy_maps([view]), path)


def check_target(path: str | Path, overwrite: bool) -> Path:
    """The path, if a file can be written there and nothing would be lost."""
    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: name a file in a folder that exists")
    if path.is_file() and path.stat().st_size and not overwrite:
        raise ValueError(f"{path} exists: name another file, or give --overwrite")
    return path
