"""The package's errors and warnings. Tell them apart by class: their wording may change.

>>> import warnings
>>> with warnings.catch_warnings():
...     warnings.simplefilter("ignore", pms.exceptions.AssumedPlanWarning)
"""

from __future__ import annotations


class UndefinedError(ValueError):
    """What was asked for does not exist.

    Raised for an improper posterior, an estimator that has no value or does not apply, and a
    Bayes rule with infinite expected loss. The message names the cause and what to use instead.

    Attributes
    ----------
    cause : str
        Why it does not exist.
    remedy : str
        What to use instead. It may be empty.

    Examples
    --------
    >>> test = pms.LifeTest.type1([], n=3, stop=100)
    >>> try:
    ...     pms.estimate(test, pms.estimators.MLE(), "mean_life")
    ... except pms.UndefinedError as error:
    ...     print(error)
    MLE() has no value: the test has no failures...
    """

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else cause)
        self.cause, self.remedy = cause, remedy

    def within(self, context: str) -> UndefinedError:
        """Return the same error, with its cause led by what it stopped."""
        return UndefinedError(f"{context}: {self.cause}", self.remedy)


class ShrinkageWarning(UserWarning):
    """The base of every warning that the package gives."""


class DoubtfulReadingWarning(ShrinkageWarning):
    """The reader had to choose a meaning that the file does not settle."""


class PooledGroupsWarning(ShrinkageWarning):
    """A column that was not used splits the units into groups, stress levels or failure modes.

    Attributes
    ----------
    columns : tuple of str
        The names of such columns in ``test.covariates``.
    modes : bool
        Whether they say how units failed, and not how they differed beforehand.
    """

    def __init__(
        self, message: str = "", columns: tuple[str, ...] = (), modes: bool = False
    ) -> None:
        super().__init__(message)
        self.columns, self.modes = columns, modes


class AlignmentWarning(ShrinkageWarning):
    """Labelled inputs disagree. The same labels are paired by label, and others by position."""


class AssumedPlanWarning(ShrinkageWarning):
    """The data state no plan, so a sampling distribution assumes one."""


class PiledUpWarning(ShrinkageWarning):
    """The posterior of the shape or the location piles up against a bound of its prior."""


class UnitDependentPriorWarning(ShrinkageWarning):
    """A prior is on a quantity whose unit changes with the shape, so the unit of time matters."""


class ApproximationWarning(ShrinkageWarning):
    """A result is less exact than usual, or a promise holds only roughly."""


class NoisyRiskWarning(ShrinkageWarning):
    """A simulation is too noisy for what is asked of it."""


class HeavyTailedRiskWarning(ShrinkageWarning):
    """Rare large losses drive a simulated risk, so its standard error means little.

    Attributes
    ----------
    estimator : str
        The name of the estimator whose risk it is.
    """

    def __init__(self, message: str = "", estimator: str = "") -> None:
        super().__init__(message)
        self.estimator = estimator


class UndefinedRiskWarning(ShrinkageWarning):
    """A risk is NaN in some cells of a grid."""


class CheckFailedWarning(ShrinkageWarning):
    """The MCMC draws do not agree with the exact posterior."""
