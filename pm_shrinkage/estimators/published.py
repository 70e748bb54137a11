"""The papers' preliminary-test estimators, by author and year.

Each was published for the reliability of exponential lives, and works for any quantity. Each
takes the `guess` and the size `alpha` of its test, as `Pretest` does.
"""

from __future__ import annotations

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.mle import MLE
from pm_shrinkage.estimators.pretest import Pretest, ScaledMLE, TwoStagePooling
from pm_shrinkage.estimators.shrinkage import Linear
from pm_shrinkage.estimators.unbiased import UMVUE
from pm_shrinkage.quantities import Guess


def chiou_1987(guess: Guess, alpha: Number) -> Pretest:
    """Return the guess if it is accepted, and otherwise the UMVUE.

    Examples
    --------
    >>> chiou = pms.estimators.chiou_1987(pms.Guess(25_000), alpha=0.05)
    >>> round(pms.estimate(pms.load_dataset("tubes"), chiou, pms.Reliability(250)), 6)
    0.99005
    """
    return Pretest(guess, alpha, reject=UMVUE())


def chiou_1992(guess: Guess, alpha: Number, k: Number) -> Pretest:
    """Return k times the UMVUE plus 1 - k times the guess if it is accepted, else the UMVUE.

    This `k` weights the data, so it is the paper's 1 - k.

    Examples
    --------
    >>> chiou = pms.estimators.chiou_1992(pms.Guess(10), alpha=0.05, k=0.25)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), chiou, "mean_life"), 6)
    9.0
    """
    return Pretest(guess, alpha, accept=Linear(guess, k, UMVUE()), reject=UMVUE())


def al_hemyari_al_dolami_2012(guess: Guess, alpha: Number, k: Number = None) -> Pretest:
    """Return the guess if it is accepted, and otherwise the MLE with theta multiplied by k.

    By default `k` is the share of the MLE's squared error, at a right guess, that falls where the
    test accepts. A test stopped by time needs an explicit `k`, above 0 and at most 1.

    Examples
    --------
    >>> scaled = pms.estimators.al_hemyari_al_dolami_2012(pms.Guess(1000), alpha=0.05)
    >>> round(pms.estimate(pms.LifeTest.complete([1, 1, 1, 1]), scaled, "theta"), 6)
    0.691115
    """
    return Pretest(guess, alpha, reject=ScaledMLE(alpha, k))


def _either_way(guess: Guess, alpha: Number, data: Estimator, as_printed: bool) -> Pretest:
    if _checks.instance("as_printed", as_printed, bool, "True or False"):
        return Pretest(guess, alpha, accept=data, reject=guess)
    return Pretest(guess, alpha, reject=data)


def al_hemyari_2013_r1(guess: Guess, alpha: Number, *, as_printed: bool = False) -> Pretest:
    """Return the first estimator of Al-Hemyari, Al-Saidy and Al-Ali (2013): the guess or the MLE.

    As printed it uses the guess exactly when the data reject it. The paper's findings fit the
    usual direction, which is the default.

    References
    ----------
    Al-Hemyari, Al-Saidy and Al-Ali (2013), On simple estimation technique for the reliability of
    exponential lifetime model.

    Examples
    --------
    >>> printed = pms.estimators.al_hemyari_2013_r1(pms.Guess(1000), 0.05, as_printed=True)
    >>> pms.estimate(pms.LifeTest.complete([4, 8]), printed, "mean_life")
    1000.0
    """
    return _either_way(guess, alpha, MLE(), as_printed)


def al_hemyari_2013_r2(
    guess: Guess, alpha: Number, k: Number = None, *, as_printed: bool = False
) -> Pretest:
    """Return that paper's second estimator: the guess, or the MLE with theta multiplied by k.

    `k` is as in `al_hemyari_al_dolami_2012`, which is the same estimator in the usual direction,
    and `as_printed` as in `al_hemyari_2013_r1`.

    References
    ----------
    Al-Hemyari, Al-Saidy and Al-Ali (2013), On simple estimation technique for the reliability of
    exponential lifetime model.

    Examples
    --------
    >>> printed = pms.estimators.al_hemyari_2013_r2(pms.Guess(5), 0.05, k=0.5, as_printed=True)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), printed, "mean_life"), 6)
    3.0
    """
    return _either_way(guess, alpha, ScaledMLE(alpha, k), as_printed)


def al_hemyari_2009(guess: Guess, alpha: Number, k: Number) -> TwoStagePooling:
    """Return the two-stage pooling estimator, published for complete samples.

    If the first stage accepts the guess, stop, with k times its rate plus 1 - k times the guessed
    one. Otherwise run the second, and average the two rates by their numbers of units. Ask
    ``needs_second_stage(first)``, then pass `estimate` the first test or the pair.

    Examples
    --------
    >>> pooling = pms.estimators.al_hemyari_2009(pms.Guess(1000), alpha=0.05, k=0.5)
    >>> first, second = pms.LifeTest.complete([4, 6]), pms.LifeTest.complete([5, 15])
    >>> pooling.needs_second_stage(first), round(pms.estimate((first, second), pooling, "rate"), 6)
    (True, 0.15)
    """
    return TwoStagePooling(guess, alpha, k)


def al_hemyari_jehel_2011(guess: Guess, alpha: Number, k: Number) -> TwoStagePooling:
    """Return the same rule, as published for stages with replacement that are stopped by time.

    The plan decides which test is used. A stage without failures counts as a rate of 0.

    Examples
    --------
    >>> pooling = pms.estimators.al_hemyari_jehel_2011(pms.Guess(1000), alpha=0.05, k=0.5)
    >>> first = pms.LifeTest.from_totals(3, 2000, stopped_at="time", n=10)
    >>> pooling.needs_second_stage(first), round(pms.estimate(first, pooling, "rate"), 6)
    (False, 0.00125)
    """
    return TwoStagePooling(guess, alpha, k)
