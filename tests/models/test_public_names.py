"""The names that `models` and `historian` import on first use."""

import subprocess
import sys
from pathlib import Path

import pytest

import historian
import models


def test_importing_the_packages_loads_no_heavy_library():
    script = """
import sys, models
assert "Twin" in dir(models) and "pydantic" not in sys.modules
import historian
from models import Law, LawSettings, Twin, register_law
assert "read_log" in dir(historian) and not {"numpy", "scipy"} & set(sys.modules)
historian.LocalHistory, models.fit
assert {"numpy", "scipy"} <= set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize("package", [models, historian])
def test_each_public_name_is_there_and_no_other(package):
    assert [name for name in package.__all__ if not hasattr(package, name)] == []
    with pytest.raises(AttributeError, match=f"'{package.__name__}' has no attribute 'Nothing'"):
        _ = package.Nothing
