"""Prints what pyproject.toml needs to `run` or to `build`, so that those install before it does."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())
groups = {
    "run": project["project"]["dependencies"],
    "build": [*project["build-system"]["requires"], "cmake", "ninja"],
}
for group in sys.argv[1:]:
    print(*groups[group], sep="\n")
