"""What a release has offered to other programs is there in every later one."""

import pytest

from tests.compatibility.surface import PARTS, stored


@pytest.mark.parametrize(("part", "released"), stored().items(), ids=stored())
def test_no_released_name_has_gone(part, released, tmp_path):
    assert released
    assert sorted(released - set(PARTS[part](tmp_path))) == []
