import pytest

from ambitag.text_files import replacing, write_text


def test_no_backup_is_ever_replaced_and_none_is_made_twice(tmp_path, caplog):
    path = tmp_path / "slots.csv"
    for text in ("first", "second", "second", "second"):
        write_text(path, text, backup=True)
    kept = {each.name: each.read_text() for each in tmp_path.iterdir()}
    assert kept == {"slots.csv": "second", "slots.csv.bak": "first", "slots.csv.bak2": "second"}
    assert "slots.csv.bak2" in caplog.messages[-1]


def test_a_write_that_fails_leaves_the_file_and_names_it(tmp_path):
    path = tmp_path / "slots.csv"
    path.write_text("mine")
    with pytest.raises(OSError) as raised, replacing(path, backup=True) as partial:
        partial.read_text()
    assert raised.value.filename == str(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
