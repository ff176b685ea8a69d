"""The papers' studies, for any index and trace.

Each paper's file defines its experiments over a `Rig`, which has the simulator, the timers and the
invalidation study.
"""

from tricache.errors import unknown
from tricache_lab.experiments import impact, invalidation, list_caching, three_level
from tricache_lab.experiments.definition import Experiment, Figure, Findings
from tricache_lab.experiments.rig import Rig

__all__ = ["EXPERIMENTS", "PAPERS", "Experiment", "Figure", "Findings", "Rig", "choose"]

PAPERS = (three_level.paper, list_caching.paper, impact.paper, invalidation.paper)
EXPERIMENTS = {each.name: each for paper in PAPERS for each in paper.experiments}


def choose(names: str) -> list[Experiment]:
    """Takes experiments or papers with commas between them, or `all`."""
    known = {name: [each] for name, each in EXPERIMENTS.items()}
    known |= {paper.name: paper.experiments for paper in PAPERS}
    known["all"] = list(EXPERIMENTS.values())
    chosen: list[Experiment] = []
    for name in map(str.strip, names.lower().split(",")):
        if name not in known:
            raise unknown("experiment", name, known)
        chosen += (each for each in known[name] if each not in chosen)
    return chosen
