"""`calibrate`: measure the link, and keep what was found as a scenario."""

from PyQt5.QtWidgets import QGridLayout, QProgressBar

from ambitag.radios.kind import RadioChoice
from ambitag.scenarios.scenario import find_key
from ambitag.scenarios.toml_file import parse_scenario
from ambitag.text_files import write_text
from controller.model.parameters import LINK_CHANCES
from gui import dialogs, theme
from gui.bench.key_field import KeyField
from gui.bench.lab_step import LabStep
from gui.bench.step import labelled, scrolling
from gui.bench.workbench import Workbench
from gui.launch.task_orders import Advanced, Answer, Calibrated, CalibrateOrder
from gui.widgets.controls import button, text_field
from gui.widgets.labels import DASH, Caption, column, number, row
from gui.wording import SYMBOLS


class CalibrateStep(LabStep):
    name = "Calibrate"
    title = "Measure the link"
    guidance = (
        "Calibration finds a Pluto's gains, and counts how often each of the tag's three actions "
        "succeeds. The optimal policy is planned from these probabilities."
    )
    start_text = "Calibrate"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.result: Calibrated | None = None
        self.trials = KeyField(find_key("run.calibration_trials"), bench.draft, "Trials")
        self.highest_gain = text_field("it does not rise")
        self.highest_gain.setFixedWidth(self.trials.editor.width())
        unit = Caption("dB")
        unit.setFixedWidth(self.trials.unit.width())
        highest = labelled(
            "Highest TX gain",
            self.highest_gain,
            unit,
            Caption("how far a Pluto's TX gain may rise if the signal is weak"),
            None,
        )
        self.bar, self.progress = QProgressBar(), Caption("Not calibrated yet.")
        self.bar.setTextVisible(False)
        self.found = {name: (Caption(DASH, theme.TEXT), Caption(DASH)) for name in LINK_CHANCES}
        table = QGridLayout()
        table.setHorizontalSpacing(36)
        table.setVerticalSpacing(8)
        for across, heading in enumerate(("Action", "Probability of success", "95% interval")):
            table.addWidget(Caption(heading, theme.TEXT, "font-weight: bold;"), 0, across)
        for down, (name, cells) in enumerate(self.found.items(), 1):
            label = Caption(f"{name.partition('_')[0]} ({SYMBOLS[name]})", theme.TEXT)
            for across, cell in enumerate((label, *cells)):
                table.addWidget(cell, down, across)
        self.notes = Caption(wrap=True)
        self.save = button("Save and use…", lambda: self.attempt(self._save))
        self.save.setEnabled(False)
        parts = column(self.trials, highest, spacing=8), column(self.progress, self.bar)
        body = column(*parts, row(table, None), self.notes, None, spacing=22)
        self.fill(scrolling(body), self.start, self.save)

    def order(self, choice: RadioChoice, scenario_text: str) -> CalibrateOrder:
        key, text = find_key("radio.tx_gain_db"), self.highest_gain.text().strip()
        try:
            highest_db = key.read(text) if text else None
        except ValueError as error:
            raise ValueError(str(error).replace(key.name, "Highest TX gain", 1)) from None
        return CalibrateOrder(choice=choice, scenario_text=scenario_text, max_tx_gain_db=highest_db)

    def begin(self) -> None:
        self._show_result(None)
        self.bar.setRange(0, 0)
        self.progress.setText("Setting up the radio…")

    def take(self, answer: Answer) -> None:
        if isinstance(answer, Advanced):
            self.bar.setRange(0, answer.total)
            self.bar.setValue(answer.done)
            self.progress.setText(f"Measuring: {answer.done:,} of {answer.total:,} trials")
        elif isinstance(answer, Calibrated):
            self._show_result(answer)

    def end(self) -> None:
        self.bar.setRange(0, 1)
        self.bar.setValue(self.result is not None)
        done = "Done. Save the result to use it in the next run."
        self.progress.setText(done if self.result else "Stopped before the end.")

    def _show_result(self, result: Calibrated | None) -> None:
        self.result = result
        self.save.setEnabled(result is not None)
        for name, (value, interval) in self.found.items():
            bounds = result.intervals.get(name) if result else None
            value.setText(number(result.measured.get(name) if result else None))
            interval.setText(" to ".join(map(number, bounds)) if bounds else DASH)
        notes = []
        if result is not None:
            gains = {"TX": result.tx_gain_db, "RX": result.rx_gain_db}
            notes = [f"{name} gain {db:g} dB." for name, db in gains.items() if db is not None]
            if result.modelled:
                notes.append(f"Modelled, not measured: {', '.join(result.modelled)}.")
        self.notes.setText(" ".join(notes))

    def _save(self) -> None:
        if self.result and (path := dialogs.ask_where_to_save(self, "calibrated", "toml")):
            write_text(path, self.result.scenario_text)
            self.bench.draft.start_from(parse_scenario(self.result.scenario_text), path.name)
            self.progress.setText("Done.")
            self.message.show_text(f"Saved {path}, which is now the scenario.", theme.GOOD)
