"""The public API, as released. A line of api.txt may gain arguments with defaults, never change."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pm_shrinkage as pms
from pm_shrinkage import cli
from pm_shrinkage.decisions.planning import Demonstration
from pm_shrinkage.decisions.safety import SafeRange
from pm_shrinkage.decisions.tuning import Tuning
from pm_shrinkage.estimators.pretest import TwoStagePooling
from pm_shrinkage.priors.base import Prior

RECORD = Path(__file__).with_name("api.txt")
REFERENCE = (RECORD.parents[1] / "docs" / "api.md").read_text("utf-8")
NAMESPACES = ["estimators", "families", "losses", "plans", "priors"]
# Users meet these only as results.
RETURNED = [Demonstration, Prior, SafeRange, Tuning, TwoStagePooling]


def exported():
    found = {name: getattr(pms, name) for name in pms.__all__}
    found = {name: thing for name, thing in found.items() if not inspect.ismodule(thing)}
    for space in NAMESPACES:
        module = getattr(pms, space)
        found |= {f"{space}.{name}": getattr(module, name) for name in module.__all__}
    return found


def signature(function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in plain if p.name != "self"]))


def manual_members():
    """Return the members that the API reference lists, by class name."""
    listed = re.findall(r"autoclass:: [\w.]*?(\w+)(?:\(\))?\n +:members: (.*)", REFERENCE)
    return {name: members.split(", ") for name, members in listed}


def current():
    # The reference shows empty brackets for a class that users get, but do not construct.
    lines = [
        name
        if thing is pms.UndefinedError or f"pm_shrinkage.{name}()" in REFERENCE
        else name + signature(thing)
        for name, thing in exported().items()
    ]
    for name in re.findall(r"autoexception:: pm_shrinkage\.exceptions\.(\w+)", REFERENCE):
        assert issubclass(getattr(pms.exceptions, name), UserWarning)
        lines.append(f"exceptions.{name}")
    classes = {
        kind.__name__: kind for kind in [*exported().values(), *RETURNED] if inspect.isclass(kind)
    }
    for name, members in manual_members().items():
        for member in members:
            fields = getattr(classes[name], "__dataclass_fields__", ())
            thing = None if member in fields else getattr(classes[name], member)
            lines.append(f"{name}.{member}{signature(thing) if callable(thing) else ''}")
    return sorted(lines)


def flags(capsys):
    with pytest.raises(SystemExit):
        sys.exit(cli.main(["analyze", "--help"]))
    return sorted(
        set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    )


def parameters(line):
    """Return a recorded line's name, and its parameters if it has a signature."""
    name, bracket, rest = line.partition("(")
    if not bracket:
        return name, None
    arguments = ast.parse(f"def f({rest}: pass").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    by_position = zip(arguments.args, defaults, strict=True)
    by_keyword = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    return name, [
        {each.arg: default and ast.unparse(default) for each, default in pairs}
        for pairs in (by_position, by_keyword)
    ]


def test_every_released_call_still_means_what_it_did(capsys):
    today = dict(map(parameters, [*current(), *flags(capsys)]))
    for name, released in map(parameters, RECORD.read_text().splitlines()):
        assert name in today
        if released is None:
            continue
        (was_positional, was_keyword), (positional, keyword) = released, today[name]
        assert list(positional)[: len(was_positional)] == list(was_positional), name
        was = was_positional | was_keyword
        assert was.keys() <= (positional | keyword).keys(), name
        for argument, default in (positional | keyword).items():
            if argument not in was:
                assert default is not None, f"{name} now requires {argument}"
            elif was[argument] is not None:
                assert default == was[argument], f"{name} has another default for {argument}"


def test_every_public_name_is_recorded(capsys):
    recorded = dict(map(parameters, RECORD.read_text().splitlines()))
    assert dict(map(parameters, [*current(), *flags(capsys)])) == recorded


def test_every_export_has_an_example_and_is_in_the_reference():
    for name, thing in exported().items():
        assert ">>>" in thing.__doc__, name
        assert re.search(rf":: pm_shrinkage\.{name}\b", REFERENCE), name


def test_exact_work_loads_no_sampler_and_no_plotting():
    code = """
import sys
import pm_shrinkage as pms

test, guess = pms.load_dataset("thirty"), pms.Guess(20)
pms.posterior(test, pms.priors.mode_matched(guess, 3)).summary()
pms.compare(test, guess)
pms.safe_range(pms.estimators.Thompson(guess), pms.plans.TypeII(9, 5), "mean_life")
print(*{"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules))
"""
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not loaded.stdout.split()


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'fit'"):
        _ = pms.fit
