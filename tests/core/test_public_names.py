import copy
import subprocess
import sys
from pathlib import Path

import pytest

import tricache
from tricache import Answer, DamagedError, Hit, TricacheError


def test_an_unknown_name_is_not_there():
    assert not hasattr(tricache, "Absent")


@pytest.mark.parametrize("name", tricache.__all__)
def test_each_public_name_can_be_imported(name):
    assert getattr(tricache, name).__name__ == name


def test_importing_the_package_loads_neither_grpc_nor_the_index():
    code = "import sys, tricache; print({'grpc', 'pydantic', 'tricache.index'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_error_is_a_tricache_error():
    errors = [getattr(tricache, name) for name in tricache.__all__ if name.endswith("Error")]
    assert errors
    assert all(issubclass(error, TricacheError) for error in errors)


def test_a_damaged_error_can_cross_between_processes():
    error = copy.copy(DamagedError(Path("a.segment"), "it is missing"))
    assert str(error).startswith("a.segment is damaged: it is missing. Restore it")


def test_an_incomplete_answer_says_so_in_json():
    assert Answer("q", [Hit("a", 1.5)], "nodes", missing_shards=(3,)).to_json() == {
        "query": "q",
        "hits": [{"id": "a", "score": 1.5}],
        "complete": False,
        "served_by": "nodes",
        "missing_shards": [3],
    }
