import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import tricache
from tricache import Answer, DamagedError, Hit, TricacheError

ERRORS = [
    "AccessError",
    "DamagedError",
    "InputError",
    "TricacheError",
    "UnavailableError",
    "UsageError",
]


def test_the_public_names_are_these():
    others = ["Answer", "AsyncClient", "Client", "Deletion", "Document", "Hit", "Index"]
    assert tricache.__all__ == sorted(ERRORS + others)
    assert not hasattr(tricache, "Absent")


@pytest.mark.parametrize("name", tricache.__all__)
def test_each_public_name_can_be_imported(name):
    assert getattr(tricache, name).__name__ == name


def test_importing_the_package_loads_neither_grpc_nor_the_index():
    code = "import sys, tricache; print({'grpc', 'pydantic', 'tricache.index'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_error_is_a_tricache_error():
    assert all(issubclass(getattr(tricache, name), TricacheError) for name in ERRORS)


def test_a_damaged_error_can_cross_between_processes():
    error = pickle.loads(pickle.dumps(DamagedError(Path("a.segment"), "it is missing")))
    assert str(error).startswith("a.segment is damaged: it is missing. Restore it")


def test_an_incomplete_answer_says_so_in_json():
    assert Answer("q", [Hit("a", 1.5)], "nodes", missing_shards=(3,)).to_json() == {
        "query": "q",
        "hits": [{"id": "a", "score": 1.5}],
        "complete": False,
        "served_by": "nodes",
        "missing_shards": [3],
    }
