"""The public API, as released. A line of api.txt may gain arguments with defaults, never change."""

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
    found = {name: getattr(pms, name) for name in pms.__all__ if name not in NAMESPACES}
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


def test_the_api_is_the_one_on_record(capsys):
    assert [*current(), *flags(capsys)] == RECORD.read_text().splitlines()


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
