"""A user's policy that prints or fails spoils no answer."""

from processes import Service, eventually

POLICY = """
from tricache.policies.lru import Lru

print("a line at import")


class Noisy(Lru):
    requests = 0

    def access(self, key):
        print("x" * 100_000)
        Noisy.requests += 1
        if Noisy.requests == 2:
            raise RuntimeError("a fault of the policy")
        return super().access(key)
"""


def test_lists_that_were_planned_and_never_read_are_not_served(index, twin, tmp_path, monkeypatch):
    (tmp_path / "noisy.py").write_text(POLICY)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Service("up", index, cold=True, lists__policy="noisy:Noisy") as up:
        answer = eventually(lambda: (a := up.client.search("t30 t31")).complete and a)
        assert answer.hits == twin.search("t30 t31") != []
        assert up.counters()["queries.failed"] > 0
