import pytest

from numdiff_ros import NumdiffError
from numdiff_ros.io.files import whole_output


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_output(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with whole_output(path) as temporary:
        temporary.write_text("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("output", ["in.csv", "soft.csv", "hard.csv", "bag", "bag/part.db3", "bag/../in.csv"])
def test_an_input_is_never_replaced_under_any_name(tmp_path, output):
    (tmp_path / "bag").mkdir()
    for name in ("in.csv", "bag/part.db3"):
        (tmp_path / name).write_text("data")
    (tmp_path / "soft.csv").symlink_to("in.csv")
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "in.csv")
    inputs = [tmp_path / "in.csv", tmp_path / "bag"]
    with pytest.raises(NumdiffError, match="would replace the input"), whole_output(tmp_path / output, inputs):
        pass


@pytest.mark.parametrize(("output", "cause"), [("full", "folder with files"), ("absent/out.csv", "does not exist")])
def test_a_place_that_cannot_take_the_output_is_refused_before_the_work(tmp_path, output, cause):
    (tmp_path / "full" / "inner").mkdir(parents=True)
    with pytest.raises(NumdiffError, match=cause), whole_output(tmp_path / output):
        pass


def test_a_read_only_output_is_not_replaced(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(NumdiffError, match="is read-only"), whole_output(path) as temporary:
        temporary.write_text("new")
    assert path.read_text() == "old"
