"""The public interface as plain data. `python -m tests.interface` prints it, to record a release."""

import inspect
import json

import click

import rwresponse as rw
from rwresponse.cli import main


def exports():
    """Every public function and class, by its name after `rw.`."""
    found = {name: getattr(rw, name) for name in rw.__all__}
    for module in ("theory", "plot"):
        found |= {f"{module}.{name}": getattr(found[module], name) for name in found[module].__all__}
    found |= {f"units.{name}": getattr(rw.units, name) for name in ("quantity", "unit_size")}
    return {name: value for name, value in sorted(found.items()) if callable(value)}


def _parameters(function):
    """Each as `name`, `name=default`, `*name` or `**name`, with `*` before those that need their keyword."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(entry.startswith("*") for entry in listed):
            listed.append("*")
        listed.append(str(each.replace(annotation=each.empty)))
    return listed


def signatures():
    found = {f"units.{name}": [] for name in vars(rw.units) if name.isupper() and name[0] != "_"}
    for name, value in exports().items():
        if inspect.isclass(value) and issubclass(value, BaseException):
            found |= {f"{name} is {base.__name__}": [] for base in value.__mro__[1:-2]}
            continue
        found[name] = _parameters(value)
        if inspect.isclass(value):
            for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                attribute = getattr(value, member, None)
                if member[0] != "_":
                    found[f"{name}.{member}"] = _parameters(attribute) if callable(attribute) else []
    return dict(sorted(found.items()))


def flags():
    """For each command, each spelling of a flag or argument, and how it takes values."""
    context, found = click.Context(main), {}
    for name in main.list_commands(context):
        for parameter in main.get_command(context, name).params:
            info = parameter.to_info_dict()
            default = info["default"] if isinstance(info["default"], str | int | float) else None
            takes = (
                "nothing"
                if info.get("is_flag")
                else "many"
                if info["multiple"] or info["nargs"] < 0
                else "one"
            )
            for spelling in (*info["opts"], *info["secondary_opts"]):
                found[f"{name} {spelling}"] = [
                    takes,
                    default or None,
                    info["required"],
                    info["type"].get("choices", []),
                ]
    return found


if __name__ == "__main__":
    rows = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (signatures() | flags()).items()]
    print("{\n" + ",\n".join(rows) + "\n}")
