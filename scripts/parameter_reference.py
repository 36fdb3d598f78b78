"""Print docs/parameters.md from the settings' declarations."""

import inspect

from srs7_control.ros._config.groups import GROUPS, kind_of, prefix_of, range_of

HEAD = """\
# Parameters

Every setting is a ROS parameter of the nodes named above its table. It is also a key of a settings
file, a `-p name:=value` of `srs7 up`, and, if it is live, a keyword of `arm.configure`. One that is
not live is fixed at start-up. A name that two groups share sets both. `config/` changes some
defaults for each link. [ros.md](ros.md#settings) shows how to set them.

A list may be given as one number. `.inf` lifts a limit whose default is `inf`, and others where the
text says so. This page is written by `python scripts/parameter_reference.py > docs/parameters.md`.
"""
COLUMNS = "| Name | Default | Unit | Range | Live | Meaning |\n|---|---|---|---|---|---|"


def shown(value):
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    return f'"{value}"' if isinstance(value, str) else f"{value:.4g}"


def table(group):
    for name, value in group():
        field = group.model_fields[name]
        declared = field.json_schema_extra
        allowed = range_of(field) or ("a list" if kind_of(field) is tuple else "")
        live = "yes" if declared["live"] else ""
        cells = [
            f"`{prefix_of(group)}{name}`",
            f"`{shown(value)}`",
            declared["unit"],
            allowed,
            live,
        ]
        yield f"| {' | '.join([*cells, field.description.replace('|', '/')])} |"


def main():
    print(HEAD, end="")
    for group in dict.fromkeys(group for groups in GROUPS.values() for group in groups):
        nodes = ", ".join(f"`{node}`" for node, groups in GROUPS.items() if group in groups)
        summary = inspect.getdoc(group).split("\n\n")[0].replace("``", "`")
        print(f"\n## {group.__name__}\n\n{summary} Nodes: {nodes}.\n\n{COLUMNS}")
        print("\n".join(table(group)))


if __name__ == "__main__":
    main()
