from tests.released_surface import RELEASED, surface


def test_nothing_that_was_released_is_gone():
    released = set(RELEASED.read_text(encoding="utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released - surface()) == []
