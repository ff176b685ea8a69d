"""Rewrites the Grafana dashboards of a checkout."""

import argparse
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from tricache_deploy.monitoring.caches import caches
from tricache_deploy.monitoring.nodes import nodes
from tricache_deploy.monitoring.overview import overview
from tricache_deploy.monitoring.writes import writes

_COMMITTED = Path(__file__).parents[2] / "grafana" / "dashboards"


def main() -> None:
    parser = argparse.ArgumentParser("python -m tricache_deploy.monitoring", description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="only compare, and fail if they differ"
    )
    parser.add_argument("--out", type=Path, default=_COMMITTED, help="the dashboards' folder")
    options = parser.parse_args()
    if not options.out.is_dir():
        parser.error(f"{options.out} is not a folder. Name one with --out.")
    encoder = JSONEncoder(indent=2, sort_keys=True)
    for describe in (overview, caches, nodes, writes):
        path = options.out / f"{describe.__name__}.json"
        text = encoder.encode(describe().build()) + "\n"
        if path.exists() and path.read_text() == text:
            continue
        if options.check:
            sys.exit(f"{path} is out of date. Run 'make generate'.")
        path.write_text(text)


if __name__ == "__main__":
    main()
