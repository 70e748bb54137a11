"""The package's one exception class."""


class UndefinedError(ValueError):
    """What was asked for does not exist.

    Raised for an improper posterior, an estimator that has no value or does not apply, and a
    Bayes rule with infinite expected loss. The message names the cause and what to use instead.

    Examples
    --------
    >>> test = pms.LifeTest.type1([], n=3, stop=100)
    >>> try:
    ...     pms.estimate(test, pms.estimators.MLE(), "mean_life")
    ... except pms.UndefinedError as error:
    ...     print(error)
    MLE() has no value: the test has no failures...
    """
