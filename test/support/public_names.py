"""What users may rely on, as one flat table, and how a later table may differ from it.

At a release, pin its table with ``python test/support/public_names.py > FOLDER/names.json``.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import re
import textwrap
from pathlib import Path

import srs7_control
from srs7_control._settings import Settings

PACKAGE = Path(srs7_control.__file__).parent
_ANY_NUMBER = ("VAR_POSITIONAL", "VAR_KEYWORD")
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_OPERATORS = ("len", "getitem", "iter", "contains", "add", "sub", "call", "enter", "exit")


def describe():
    """Return the facts about each public name of the imported package."""
    return dict(sorted([*_python(), *_settings(), *_commands(), *_messages(), *_launch_files()]))


def describe_graph(node, namespace):
    """Return the same for the topics, services and actions of a running suite."""
    from rclpy.action import get_action_server_names_and_types_by_node

    kinds = {
        "publishes": node.get_publisher_names_and_types_by_node,
        "subscribes": node.get_subscriber_names_and_types_by_node,
        "serves": node.get_service_names_and_types_by_node,
        "acts": lambda *owner: get_action_server_names_and_types_by_node(node, *owner),
    }
    table = {}
    for owner in ("trajectory", "redundancy", "kinematics", "control", "simulator"):
        for verb, listing in kinds.items():
            for name, types in listing(owner, f"/{namespace}"):
                name = name.removeprefix(f"/{namespace}/")
                if not re.search(r"internal/|/_action/|rosout|_events|type_description", name):
                    table[f"{owner} {verb} {name}"] = {"type": types[0]}
    return dict(sorted(table.items()))


def breaks(released, present):
    """Return a sentence for each way in which ``present`` would fail a user of ``released``."""
    found = []
    for name, facts in released.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        for fact, old in facts.items():
            new = present[name].get(fact)
            if fact == "arguments":
                found += [f"{name}: {problem}" for problem in _broken_calls(old, new)]
            elif not _KEEPS.get(fact, _same)(old, new):
                found.append(f"{name}: {fact} was {old}, and is {new}")
    for name in present.keys() - released.keys():
        if present[name].get("required") and f"{name.rpartition(' ')[0]}" in released:
            found.append(f"{name} is new, and required")
    return found


def as_text(table):
    """Return JSON with a name to a line."""
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in table.items()]
    return "{\n" + ",\n".join(lines) + "\n}"


def _same(old, new):
    return old == new


def _includes(old, new):
    return new is not None and set(old) <= set(new)


_KEEPS = {
    "bases": _includes,
    "choices": lambda old, new: new is None or (old is not None and _includes(old, new)),
    "live": lambda old, new: new or not old,
    "writable": lambda old, new: new or not old,
    "required": lambda old, new: old or not new,
    "range": lambda old, new: new[0] <= old[0] and old[1] <= new[1],
    "order": lambda old, new: new is not None and new[: len(old)] == old,
}


def _broken_calls(old, new):
    """Compare two lists of (name, kind, default); the default of a required one is None."""
    if new is None:
        yield "can no longer be called"
        return
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind in _ANY_NUMBER:
            if kind not in [entry[1] for entry in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"argument {name} is gone"
        elif kind in _POSITIONAL and (now[name][0] != place or now[name][1] not in _POSITIONAL):
            yield f"argument {name} has moved"
        elif kind != "POSITIONAL_ONLY" and now[name][1] == "POSITIONAL_ONLY":
            yield f"argument {name} can no longer be named"
        elif default is not None and now[name][2] != default:
            yield f"the default of {name} was {default}, and is {now[name][2]}"
    known = [entry[0] for entry in old]
    for name, kind, default in new:
        if name not in known and kind not in _ANY_NUMBER and default is None:
            yield f"argument {name} is new, and required"


def _shown(value):
    """Return a default as text; of an object, only that there is one."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:.9g}"
    return repr(value) if isinstance(value, int | str | None) else "an object"


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
        for p in parameters
        if p.name != "self" and not p.name.startswith("_")
    ]


def _public_modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        parts = parts[:-1] if parts[-1] == "__init__" else parts
        if not any(part.startswith("_") for part in parts) and "__all__" in path.read_text("utf-8"):
            yield importlib.import_module(".".join(parts))


def _python():
    for module in _public_modules():
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from _class(path, value)
            else:
                yield path, {"arguments": _arguments(value)} if callable(value) else {}


def _class(path, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("srs7_control")]
    facts = {}
    if issubclass(kind, Exception):
        facts["bases"] = [base.__name__ for base in kind.__mro__[1:-3]]
    if issubclass(kind, tuple):
        facts["order"] = list(kind._fields)
    if issubclass(kind, Settings):
        yield path, facts
        for name, field in kind.model_fields.items():
            yield f"{path}.{name}", _setting(field)
    else:
        if any({"__init__", "__new__"} & vars(base).keys() for base in ours):
            facts["arguments"] = _arguments(kind)
        yield path, facts
    names = {name for base in ours for name in [*vars(base), *_attributes(base)]}
    names -= {"model_config", "model_post_init", *getattr(kind, "model_fields", ())}
    for name in names:
        if not name.startswith("_") or name in [f"__{word}__" for word in _OPERATORS]:
            yield f"{path}.{name}", _member(kind, name)


def _attributes(kind):
    """Return the names that a class gives its instances."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    stored = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)]
    return [node.attr for node in stored if getattr(node.value, "id", "") == "self"]


def _member(kind, name):
    member = getattr(kind, name, None)
    if inspect.isroutine(member) and callable(member):
        return {"called": True, "arguments": _arguments(member)}
    if isinstance(member, property) and member.fset is not None:
        return {"called": False, "writable": True}
    return {"called": False}


def _setting(field):
    def bound(names, otherwise):
        found = [getattr(entry, n) for entry in field.metadata for n in names if hasattr(entry, n)]
        return float(found[0]) if found else otherwise

    choices = getattr(field.annotation, "__args__", ())
    named = choices and all(isinstance(choice, str) for choice in choices)
    return {
        "default": _shown(field.default),
        "unit": field.json_schema_extra["unit"],
        "live": field.json_schema_extra["live"],
        "range": [bound(("gt", "ge"), -float("inf")), bound(("lt", "le"), float("inf"))],
        "choices": list(choices) if named else None,
    }


def _settings():
    from srs7_control.ros._config.groups import GROUPS, fields_of, kind_of

    for node in GROUPS:
        for name, field in fields_of(node).items():
            yield f"parameter {node} {name}", {"type": kind_of(field).__name__, **_setting(field)}


def _commands():
    from srs7_control.cli._commands import COMMANDS
    from srs7_control.cli._main import _parser

    for command in COMMANDS:
        yield from _flags(
            f"srs7 {command.name}", _subcommands(_parser([command.name]))[command.name]
        )


def _subcommands(parser):
    groups = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    return groups[0].choices if groups else {}


def _flags(path, parser):
    actions = [a for a in parser._actions if not isinstance(a, argparse._SubParsersAction)]
    yield path, {"order": [action.dest for action in actions if not action.option_strings]}
    for action in actions:
        facts = {
            "values": action.nargs,
            "required": action.required,
            "default": _shown(action.default),
            "choices": None if action.choices is None else list(map(str, action.choices)),
        }
        for flag in action.option_strings or [action.dest]:
            if flag not in ("-h", "--help"):
                yield f"{path} {flag}", facts
    for name, subparser in _subcommands(parser).items():
        yield from _flags(f"{path} {name}", subparser)


def _messages():
    for path in sorted((PACKAGE.parent / "srs7_interfaces").glob("*/*.*")):
        if path.suffix not in (".msg", ".srv", ".action") or path.stem in ("Packet", "Exchange"):
            continue  # those two travel only under internal/
        for part, text in enumerate(path.read_text("utf-8").split("\n---")):
            for line in text.splitlines():
                if field := re.match(r"(\S+)\s+(\w+)\s*=?\s*(.*)", line.partition("#")[0].strip()):
                    kind, name, value = field.groups()
                    yield f"{path.name} part {part} {name}", {"type": kind, "value": value}


def _launch_files():
    """Read the arguments from the source, since a ROS from PyPI has no launch package."""
    shared = sorted((PACKAGE / "ros").rglob("*launch*.py"))
    for path in sorted((PACKAGE.parent / "launch").glob("*.launch.py")):
        for source in (*shared, path):
            for node in ast.walk(ast.parse(source.read_text("utf-8"))):
                pairs = zip(node.keys, node.values, strict=True) if type(node) is ast.Dict else ()
                for key, value in pairs:
                    if isinstance(key, ast.Constant) and isinstance(value, ast.Tuple):
                        yield f"{path.name} {key.value}", {"default": ast.unparse(value.elts[0])}


if __name__ == "__main__":
    print(as_text(describe()))
