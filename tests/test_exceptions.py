"""Errors and warnings are told apart by class and fields, never by wording."""

import ast
import pickle
from pathlib import Path

import pytest

import pm_shrinkage as pms
from pm_shrinkage import estimators, exceptions

UNBROKEN = pms.LifeTest.type1([], 5, 100)


@pytest.mark.parametrize(
    "call",
    [
        lambda: pms.estimate(UNBROKEN, estimators.MLE(), "rate"),
        lambda: pms.estimate(UNBROKEN, estimators.UMVUE(), "rate"),
        lambda: pms.confidence_bounds(UNBROKEN, family=pms.families.Weibull()),
        lambda: pms.risk([estimators.UMVUE()], UNBROKEN.plan, "rate", {"rate": 1}),
    ],
    ids=["no value", "does not apply", "no bounds", "no risk"],
)
def test_an_error_keeps_its_cause_apart_from_its_remedy(call):
    with pytest.raises(pms.UndefinedError) as caught:
        call()
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.remedy.startswith("Use ")
        assert str(error) == f"{error.cause} {error.remedy}"


def test_the_report_gives_the_cause_and_the_table_adds_the_remedy():
    result = pms.analyze(UNBROKEN, 500, sample=False, risk_draws=0)
    assert "the test has no failures." in " ".join(str(result).split())
    assert "Use Bayes" not in " ".join(str(result).split())
    assert "Use Bayes" in result.estimates.loc["MLE", "note"]


def test_a_warning_keeps_its_fields_on_the_way_from_a_worker():
    warning = pickle.loads(pickle.dumps(exceptions.HeavyTailedRiskWarning("Rare.", "mle")))
    assert (str(warning), warning.estimator) == ("Rare.", "mle")


def test_every_warning_in_the_package_names_its_class():
    for path in Path(pms.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "_checks.warn":
                bare = isinstance(node.args[0], ast.Constant | ast.JoinedStr)
                assert not bare or len(node.args) + len(node.keywords) == 2, (path, node.lineno)
