"""The estimators that a report sets side by side."""

from __future__ import annotations

import pandas as pd

from pm_shrinkage.analysis.notes import noting_warnings
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.estimators import MLE, UMVUE, Bayes, Optimal
from pm_shrinkage.estimators.apply import Comparison, comparison


def side_by_side(test: LifeTest, settings: Settings) -> tuple[Comparison, tuple[str, ...]]:
    """Return the estimates, and the optimal estimator's promise with any doubts about it."""
    quantities, family, guess = settings.quantities, settings.family, settings.guess
    if guess is None:
        plain = {"MLE": MLE(), "UMVUE": UMVUE(), "Bayes": Bayes(settings.prior)}
        return comparison(test, plain, quantities, family, None), ()
    usual = comparison(test, guess, quantities, family, settings.prior)
    optimal, doubts = Optimal(guess), list[str]()
    with noting_warnings(doubts):
        best = comparison(test, {"Optimal": optimal}, quantities, family, None)
    both = Comparison(pd.concat([usual.table, best.table]), usual.errors | best.errors)
    has_value = best.table.drop(columns="note").notna().any(axis=None)
    return both, (optimal.promise, *dict.fromkeys(doubts)) if has_value else ()
