import pytest

from pvedge_gateway.site.settings import read_toml
from pvedge_trainer.errors import PvedgeError


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[plant]\n[plant]", "The table [plant] is there twice"),
        ("poll_s = 1\npoll_s = 2", "That key is there twice"),
        ("position = [47,05, -8,5]", "Write position = [47.05, -8.5]"),
    ],
)
def test_a_usual_slip_is_named(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(PvedgeError) as raised:
        read_toml(tmp_path / "site.toml", "")
    assert message in str(raised.value)


def test_whole_degrees_are_not_taken_for_a_decimal_comma(tmp_path):
    (tmp_path / "site.toml").write_text("position = [47,8]")
    assert read_toml(tmp_path / "site.toml", "") == {"position": [47, 8]}
