"""The public interface as plain data. After a release, run this file to record it:

python tests/support/interface.py > tests/promises/released.json
"""

import inspect
import json
from importlib import import_module

import typer.main

from scentree.cli.main import app
from scentree_models import classics, hydrothermal, reservoirs

MODULES = ["scentree", "scentree.extend", hydrothermal.__name__, reservoirs.__name__]


def interface():
    """Return each public name and each command with what it takes; None for an attribute."""
    found = {}
    modules = [(name, import_module(name).__all__) for name in MODULES]
    modules += [(f"{classics.__name__}.{x}", ["rule", "problem", "tree"]) for x in classics.__all__]
    for module, names in modules:
        for name in names:
            thing = getattr(import_module(module), name)
            found[f"{module}.{name}"] = parameters(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member in filter(lambda member: member[0] != "_", dir(thing)):
                    found[f"{module}.{name}.{member}"] = parameters(getattr(thing, member))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"scentree {name}"] = [flag(parameter) for parameter in command.params]
    return found


def parameters(thing):
    try:
        listed = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name.lower(), "required" if p.default is p.empty else repr(p.default)]
        for p in listed
    ]


def flag(parameter):
    default = "required" if parameter.required else str(parameter.default)
    if parameter.param_type_name == "argument":
        return [parameter.name, "positional_only", default]
    kind = "switch" if parameter.is_flag else "repeated" if parameter.multiple else "flag"
    return [parameter.opts[0], kind, default]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(interface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
