"""Classical, Bayes, shrinkage and preliminary-test estimators.

Apply one with `estimate`, several with `compare`, and judge them with `risk`. Subclass
`Estimator` to write your own.
"""

from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.bayes import Bayes, BayesShrinkage
from pm_shrinkage.estimators.linear import BalakrishnanAMLE, SinghAMLE
from pm_shrinkage.estimators.mle import MLE
from pm_shrinkage.estimators.optimal import Optimal
from pm_shrinkage.estimators.pretest import Pretest
from pm_shrinkage.estimators.published import (
    al_hemyari_2009,
    al_hemyari_2013_r1,
    al_hemyari_2013_r2,
    al_hemyari_al_dolami_2012,
    al_hemyari_jehel_2011,
    chiou_1987,
    chiou_1992,
)
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.shrinkage import Linear, MehtaSrinivasan, Pandey, Thompson
from pm_shrinkage.estimators.unbiased import UMVUE

__all__ = [
    "MLE",
    "UMVUE",
    "BalakrishnanAMLE",
    "Bayes",
    "BayesShrinkage",
    "Estimator",
    "Linear",
    "MehtaSrinivasan",
    "Optimal",
    "Pandey",
    "Pretest",
    "Sample",
    "SinghAMLE",
    "Thompson",
    "al_hemyari_2009",
    "al_hemyari_2013_r1",
    "al_hemyari_2013_r2",
    "al_hemyari_al_dolami_2012",
    "al_hemyari_jehel_2011",
    "chiou_1987",
    "chiou_1992",
]
