"""A task that lacks an optional library says which extra has it."""

import json

import pytest

from rotloc import InputError
from rotloc.base.extras import require


def test_a_library_that_is_there_is_returned():
    assert require("json", extra="any", task="reading") is json


def test_a_missing_library_names_the_task_and_the_extra():
    with pytest.raises(InputError, match=r'^drawing needs absent, .* pip install "\.\[art\]"$'):
        require("absent.part", extra="art", task="drawing")


def test_a_broken_library_is_not_called_missing(tmp_path, monkeypatch):
    (tmp_path / "broken.py").write_text("import absent")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"needs broken, which fails to load .*'absent'"):
        require("broken", extra="art", task="drawing")
