"""What the steps that use the radio share: one button that starts their task, and stops it."""

from ambitag.radios.kind import RadioChoice
from ambitag.scenarios.toml_file import scenario_toml
from gui import theme
from gui.bench.step import Step
from gui.bench.workbench import Workbench
from gui.flag_wording import for_the_window
from gui.launch.task import Task
from gui.launch.task_orders import Answer, Failed, Order, Warned
from gui.widgets.controls import button
from sdr.tags.keying_safety import KEYING_WARNING


class LabStep(Step):
    start_text = ""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        self.task: Task | None = None
        """While it is going."""
        self.start = button(self.start_text, self._start_or_stop, primary=True)
        self.start.setMinimumWidth(20 * self.fontMetrics().horizontalAdvance("0"))

    def order(self, choice: RadioChoice, scenario_text: str) -> Order:
        raise NotImplementedError

    def begin(self) -> None:
        """Clear what the last task showed."""

    def take(self, answer: Answer) -> None:
        raise NotImplementedError

    def end(self) -> None:
        """The task is over, in whatever way."""

    def refresh(self) -> None:
        if (task := self.task) is None:
            return
        ended = task.ended  # first, so that no last answer is missed
        for answer in task.answers():
            if isinstance(answer, Failed):
                self.show_error(answer.text)
            elif not isinstance(answer, Warned):
                self.take(answer)
            elif answer.text != KEYING_WARNING:  # which a dialog has shown
                self.message.show_text(for_the_window(answer.text), theme.WARNING)
        self.start.setText(self.start_text if ended else "Stopping…" if task.stopping else "Stop")
        if ended:
            self.task = None
            self.end()

    def _start_or_stop(self) -> None:
        if self.task is None:
            self.attempt(self._start)
        else:
            self.task.stop()

    def _start(self) -> None:
        tuning = self.bench.tuning()
        order = self.order(tuning.choice, scenario_toml(self.bench.scenario(tuning)))
        if self.bench.may_use(self, tuning.choice):
            self.bench.run_left_keyed = self.bench.transmitter_unknown
            self.task = self.bench.task = Task(order)
            self.begin()
