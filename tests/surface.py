"""Lists the public surface, a name a line. Run as a script, it rewrites the snapshot."""

import dataclasses
import inspect
import json
import re
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from cyclopts import Parameter

import tricache
from processes import Service
from tricache import _native, policies
from tricache.counters import ALL_COUNTERS
from tricache.metrics import metric_name
from tricache.policies import projections
from tricache.settings import Settings
from tricache_cli.main import COMMANDS, build_app
from tricache_integrator.http import Routes
from twin import random_corpus, random_queries

SNAPSHOT = Path(__file__).parent / "release" / "surface.txt"
ROOT = Path(__file__).parents[1]
# JSON objects whose keys are listed elsewhere, or follow the data and the machine's speed.
UNOPENED = ("settings", "counters", "filled", "latency_ms_by_level", "advised", "half", "twice")


def commands():
    def walk(name, app):
        yield f"command {name}"
        if app.default_command:
            for argument in app.assemble_argument_collection(
                default_parameter=Parameter(negative=())
            ):
                if argument.show and not argument.children:
                    yield from (f"flag {name} {flag}" for flag in argument.names)
        for sub in app:
            if not sub.startswith("-"):
                yield from walk(f"{name} {sub}", app[sub])

    for name in COMMANDS:
        yield from walk(name, build_app([name])[name])


def settings():
    yield from (f"setting {key} = {value}".strip() for key, value in Settings().flat().items())
    yield from (f"codec {name}" for name in _native.codecs())
    yield from (f"policy {name}" for name in policies.POLICIES)
    yield from (f"projection-policy {name}" for name in projections.PROJECTION_POLICIES)


def routes():
    for route in Routes(SimpleNamespace(metrics=list), None).application().router.routes():
        if route.method != "HEAD" and "." not in (path := route.resource.canonical):
            yield f"route {route.method} {path}"


def metrics():
    for group in ALL_COUNTERS:
        for field in dataclasses.fields(group):
            yield f"counter {group.prefix}.{field.name} {metric_name(group, field)}"
    source = (ROOT / "integrator/tricache_integrator/integrator.py").read_text()
    yield from (f"metric {name}" for name in re.findall(r'"(tricache_\w+)"', source))


def call(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return signature.replace(parameters=bare, return_annotation=signature.empty)


def python():
    for module in (tricache, policies):
        for name in module.__all__:
            thing, path = getattr(module, name), f"python {module.__name__}.{name}"
            if not inspect.isclass(thing):
                yield f"{path}{call(thing)}" if callable(thing) else path
            elif issubclass(thing, Exception):
                yield f"{path} < {thing.__base__.__name__}"
            else:
                yield f"{path}{call(thing)}"
                for member, value in vars(thing).items():
                    if not member.startswith("_"):
                        routine = inspect.isfunction(value) or isinstance(value, classmethod)
                        yield f"{path}.{member}{call(getattr(thing, member)) if routine else ''}"


def json_keys():
    """Of what each command prints. The HTTP routes give the same answers and status."""

    def paths(prefix, value):
        if isinstance(value, list):
            for item in value:
                yield from paths(f"{prefix}[]", item)
        elif isinstance(value, dict):
            for key, item in value.items():
                yield f"{prefix}.{key}"
                if key not in UNOPENED:
                    yield from paths(f"{prefix}.{key}", item)

    def printed(line):
        with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()):
            build_app(arguments := [*line.split(), "--json"])(arguments, exit_on_error=False)
        return paths(f"json {arguments[0]} ", json.loads(out.getvalue()))

    with TemporaryDirectory() as folder, chdir(folder):
        documents = (json.dumps(document._asdict()) for document in random_corpus(1, 200, 30))
        Path("corpus").write_text("\n".join(documents))
        Path("trace").write_text("\n".join(random_queries(1, 40, 30)))
        yield from printed("index corpus --out index")
        yield from printed("check index")
        yield from printed("analyze trace --index index")
        yield from printed("simulate trace --index index --set disk.profile=ssd")
        yield from printed("advise trace --index index --memory 1MiB --disk ssd --workers 1")
        with Service("up", "index") as cluster:
            for line in (
                "search t1 t2 --explain",
                "replay trace --rate 1000 --verify index --updates corpus",
                "put corpus",
                "delete d1",
                "search t1",
                "configure --flush",
                "status",
            ):
                yield from printed(f"{line} --target {cluster.target}")


@cache
def surface():
    return sorted({*commands(), *settings(), *routes(), *metrics(), *python(), *json_keys()})


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in surface()))
