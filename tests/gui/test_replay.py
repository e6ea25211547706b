"""A stored run in the window, and the layout."""

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtGui import QImage

import ambitag
from ambitag.telemetry.receiver_views import unpack
from gui.panels.policy_map import CELL_PIXELS, action_image


@pytest.fixture
def bar(window, stored, shows):
    window.open(stored.folder)
    shows("REPLAY")
    return window.run_page.replay_bar


def test_any_position_shows_the_run_as_it_stood(window, bar, stored, agrees):
    board = window.run_page.dashboard
    for stop in (500, 120, 121, 377, 40):
        bar.slider.setValue(stop)
        agrees(stored, stop)
        assert board.throughput.plot.marks == [(250, "η = 0.8")] * (stop >= 250)
        trace, policy = stored.trace(stop - 1), stored.policy(stop)
        assert np.array_equal(board.spectrum.curve.getData()[1], unpack(trace.spectrum_dbfs))
        believed = board.learner.table.cells["believed"]["idle"].text
        assert believed == f"{policy.estimates['idle']:.3f}"
        middles = board.learner.maps[1].actions[CELL_PIXELS // 2 :: CELL_PIXELS, ::CELL_PIXELS]
        assert np.array_equal(middles.T, np.argmax(policy.table[1], axis=2))
        recent = [record.delivered for record in stored.records(stop - 200, stop)]
        assert board.throughput.table.cells["recent"]["throughput"].text == f"{np.mean(recent):.3f}"


def test_the_references_are_those_that_solve_gives(window, bar, stored, wait):
    view, panel = window.source.view, window.run_page.dashboard.throughput
    wait(lambda: view.references.cover(view.models))
    window.draw(everything=True)
    for name in ("lp", "htt", "backscatter"):
        before, after = (
            ambitag.solve(ambitag.Scenario(model=stored.status(slot).model), name).throughput
            for slot in (249, 500)
        )
        assert panel.table.cells[name]["throughput"].text == f"{after:.3f}"
        slots, levels = panel.lines[name].getData()
        assert slots.tolist() == [0, 250, 250, 500]
        assert levels == pytest.approx([before, before, after, after])


def test_keys_and_clicks_move_through_it(window, bar, qtbot, wait):
    def after(key):
        qtbot.keyClick(window, key)
        window.draw(everything=True)
        return window.source.view.totals.slots

    keys = (Qt.Key_Right, Qt.Key_Left, Qt.Key_Home, Qt.Key_Left, Qt.Key_Right)
    assert [after(key) for key in keys] == [500, 499, 0, 0, 1]
    qtbot.mouseClick(bar.slider, Qt.LeftButton, pos=QPoint(bar.slider.width() // 2, 10))
    assert window.source.position == pytest.approx(250, abs=3)
    bar.speed.setCurrentText("100 ×")
    after(Qt.Key_Space)
    wait(lambda: window.source.view.totals.slots == 500 and bar.play.text() == "Play")
    after(Qt.Key_Minus)
    assert window.run_page.dashboard.channel.codes.shape[1] == 200


def test_it_fits_a_small_screen_and_remembers_its_docks(window, new_window, bar, stored, qtbot):
    least = window.minimumSizeHint()
    assert least.width() <= 1366
    assert least.height() <= 680
    qtbot.keyClick(window, Qt.Key_2, Qt.ControlModifier)
    board = window.run_page.dashboard
    board.docks[board.health].setFloating(True)
    window.close()

    again = new_window()
    again.open(stored.folder)
    again.draw()
    board = again.run_page.dashboard
    assert [p.title for p, dock in board.docks.items() if not dock.isVisible()] == ["Receiver"]
    assert board.docks[board.health].isFloating()
    board.reset_layout()
    assert all(dock.isVisible() and not dock.isFloating() for dock in board.docks.values())


def test_saving_a_picture(window, bar, qtbot, tmp_path, monkeypatch):
    paths = iter([tmp_path / "view.png", tmp_path / "missing" / "view.png", tmp_path / "a.txt"])
    monkeypatch.setattr("gui.dialogs.ask_where_to_save", lambda *_: next(paths))
    qtbot.keyClick(window, Qt.Key_S, Qt.ControlModifier)
    assert QImage(str(tmp_path / "view.png")).size() == window.size()
    for cause in ("there is no folder", "end it in .png"):
        qtbot.keyClick(window, Qt.Key_S, Qt.ControlModifier)
        assert cause in window.run_page.strip.message.text


def test_a_wrong_folder_keeps_the_run_that_is_open(window, bar, stored, tmp_path, monkeypatch):
    monkeypatch.setattr("gui.dialogs.ask_for_run_folder", lambda _: tmp_path)
    window.ask_to_replay()
    assert "holds no run" in window.run_page.strip.message.text
    assert window.source.folder == stored.folder


def test_a_cell_of_the_map_is_shared_by_the_chances():
    chances = np.random.default_rng(1).dirichlet(np.ones(4), (3, 5))
    cells = action_image(chances).reshape(5, CELL_PIXELS, 3, CELL_PIXELS)
    shares = [(cells == action).mean(axis=(1, 3)).T for action in range(4)]
    assert np.stack(shares, axis=2) == pytest.approx(chances, abs=1 / CELL_PIXELS**2)
