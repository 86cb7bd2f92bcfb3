"""A program written for a release keeps working: names, arguments and flags may only be added."""

import json
from pathlib import Path

import pytest

from tests.interface import flags, signatures

RELEASES = sorted(Path(__file__).parent.glob("frozen/interface-*.json"))
# Defaults that moved and change no result: "auto" is still 1 GB on a CPU.
WIDENED = {"memory='1 GB'": "memory='auto'"}


def breaks(old, new):
    """Why a call that suits the parameters `old` may fail or change with `new`."""

    def split(parameters):
        stars = [place for place, entry in enumerate(parameters) if entry.startswith("*")]
        named = dict(entry.partition("=")[::2] for entry in parameters if entry != "*")
        return list(named)[: stars[0] if stars else None], named

    (old_order, old_defaults), (new_order, new_defaults) = split(old), split(new)
    faults = ["the order changed"] if new_order[: len(old_order)] != old_order else []
    faults += [f"{name} is gone" for name in old_defaults if name not in new_defaults]
    for name, default in new_defaults.items():
        if old_defaults.get(name) not in (None, "", default):
            faults.append(f"the default of {name} changed")
        if name not in old_defaults and not default and not name.startswith("*"):
            faults.append(f"{name} is new and required")
    return faults


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_interface_stands(release):
    functions, options, faults = signatures(), flags(), {}
    released = json.loads(release.read_text(encoding="utf-8"))
    for name, old in released.items():
        if name in functions:
            faults[name] = breaks([WIDENED.get(each, each) for each in old], functions[name])
        elif name in options:
            takes, default, required, choices = old
            now_takes, now_default, now_required, now_choices = options[name]
            widened = (takes, now_takes) == ("one", "many") and " -" not in name  # an argument, not a flag
            kept = (takes == now_takes or widened) and default == now_default
            kept = kept and now_required <= required and set(choices) <= set(now_choices)
            faults[name] = [] if kept else [f"{old} became {options[name]}"]
        else:
            faults[name] = ["it is gone"]
    for name, (*_, required, _) in options.items():
        if required and name not in released and any(key.split()[0] == name.split()[0] for key in released):
            faults[name] = ["it is new and required"]
    assert {name: reasons for name, reasons in faults.items() if reasons} == {}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (["run", "q=None", "n=5", "m=1", "*", "blocks=None", "xi=None"], None),
        (["run", "q", "m=1", "n=5", "*", "blocks=None"], "the order changed"),
        (["run", "q", "*", "n=5", "blocks=None"], "the order changed"),
        (["run", "q", "n=7", "*", "blocks=None"], "the default of n changed"),
        (["run", "q", "n=5"], "blocks is gone"),
        (["run", "q", "n=5", "*", "blocks=None", "xi"], "xi is new and required"),
    ],
)
def test_additions_pass_and_breaks_do_not(new, fault):
    assert RELEASES and breaks(["run", "q", "n=5", "*", "blocks=None"], new) == [fault] * bool(fault)
