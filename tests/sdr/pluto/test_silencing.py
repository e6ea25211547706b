"""Silence counts only once it has been read back."""

import pytest

from sdr.pluto import silencing


@pytest.mark.parametrize(("setting", "value"), [("gain_db", -10.0), ("powerdown", 0)])
def test_a_setting_that_does_not_take_is_an_error(virtual, monkeypatch, setting, value):
    side = virtual.hardware.state.tx
    stuck = property(lambda _: value, lambda *_: None)
    monkeypatch.setattr(side, "__class__", type("Stuck", (type(side),), {setting: stuck}))
    with pytest.raises(OSError, match="stays on"):
        silencing.silence_anew(virtual.uri, 0)
    monkeypatch.undo()
    silencing.silence_anew(virtual.uri, 0)
