import pytest

from numdiff_ros import NumdiffError
from numdiff_ros.io.safe_yaml import read_yaml


def aliases(levels, width):
    lines = (f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * width)}]" for k in range(levels))
    return "\n".join(["a0: &a0 1", *lines])


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (aliases(12, 9), "over 200000 values"),
        (aliases(40, 1), "32 levels"),
        ("a: " + "[" * 5000, "32 levels"),
        ("a: &a {b: *a}", "32 levels"),
        ("#" * 4_000_001, "over 4 MB"),
        ("a: *b", "undefined alias"),
        ("a: \x01", "unacceptable character"),
    ],
    ids=["wide aliases", "deep aliases", "brackets", "a loop", "size", "no anchor", "a control character"],
)
def test_a_file_beyond_a_limit_is_refused_by_name(tmp_path, text, cause, as_text):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(NumdiffError, match=f"my.yaml.*{cause}"):
        read_yaml(tmp_path / "my.yaml", as_text=as_text)


def test_ordinary_aliases_work(tmp_path):
    (tmp_path / "my.yaml").write_text("a: &car {id: 007}\nb: *car\n")
    assert read_yaml(tmp_path / "my.yaml") == {"a": {"id": 7}, "b": {"id": 7}}
    assert read_yaml(tmp_path / "my.yaml", as_text=True)["b"] == {"id": "007"}
