"""Lists the public surface, a name a line. Run as a script, it rewrites the snapshot."""

import dataclasses
import inspect
import re
from pathlib import Path
from types import SimpleNamespace

from cyclopts import Parameter

import tricache
from tricache import _native, policies
from tricache.counters import ALL_COUNTERS
from tricache.metrics import metric_name
from tricache.policies import projections
from tricache.settings import Settings
from tricache_cli.main import COMMANDS, build_app
from tricache_integrator.http import Routes

SNAPSHOT = Path(__file__).parent / "release" / "surface.txt"
ROOT = Path(__file__).parents[1]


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
    yield from (f"setting {key}" for key in Settings().flat())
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


def surface():
    return sorted({*commands(), *settings(), *routes(), *metrics(), *python()})


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in surface()))
