"""Applying estimators to a life test."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pm_shrinkage._labels import Grid, Number, each
from pm_shrinkage._text import show
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.estimators import published
from pm_shrinkage.estimators.base import Estimator, as_estimator, as_named
from pm_shrinkage.estimators.bayes import Bayes, BayesShrinkage
from pm_shrinkage.estimators.linear import BalakrishnanAMLE, SinghAMLE
from pm_shrinkage.estimators.mle import MLE
from pm_shrinkage.estimators.pretest import Pretest
from pm_shrinkage.estimators.sample import Sample, as_sample
from pm_shrinkage.estimators.shrinkage import Linear, MehtaSrinivasan, Pandey, Thompson
from pm_shrinkage.estimators.unbiased import UMVUE
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, Shaped, as_family
from pm_shrinkage.numerics import quiet
from pm_shrinkage.priors import median_matched, with_location, with_shape
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.quantities import LOCATION, Guess, Quantity, QuantityLike

_STRENGTH, _ALPHA = 3, 0.05
# To guess a log-logistic mean life is to say that it is finite, and so that the shape exceeds 1.
_FINITE_MEAN = 1.1


def _apply(sample: Sample, estimator: Estimator, quantity: Quantity) -> Number:
    grid = Grid(estimator, quantity)
    sample.forget_reasons()
    value = grid.bind(estimator).estimate(sample, grid.bind(quantity))
    if np.asarray(value).dtype.kind not in "biuf" or np.size(value) > grid.size:
        raise TypeError(f"{estimator!r} must return one number for each test, got {show(value)}.")
    if (missing := np.isnan(value)).any():
        raise sample.why_undefined(missing)
    if np.isinf(value).any():
        raise UndefinedError(
            f"its estimate of {quantity.name} is infinite, or too large for a float in this unit "
            "of time."
        )
    return grid.wrap(value)


@quiet
def estimate(
    test: LifeTest | tuple[LifeTest, LifeTest],
    estimator: Estimator,
    quantity: QuantityLike,
    family: Family = EXPONENTIAL,
) -> Number:
    """Apply an estimator to a life test.

    Where the estimator needs a sampling law and the data state no plan, it assumes
    ``TypeII(n, failures)`` and warns.

    Parameters
    ----------
    test : LifeTest, or a pair of them for two stages
    estimator : estimator
        From `estimators`.
    quantity : quantity
    family : family, default Exponential()

    Raises
    ------
    UndefinedError
        If the estimator does not apply, or has no value for these data.

    Examples
    --------
    >>> round(pms.estimate(pms.load_dataset("fluid"), pms.estimators.MLE(), "mean_life"), 5)
    9.08625
    """
    sample = as_sample(test, as_family(family))
    estimator, quantity = as_estimator("estimator", estimator), family.quantity(quantity)
    try:
        return _apply(sample, estimator, quantity)
    except UndefinedError as error:
        raise error.within(f"{estimator!r} has no value") from None


def _default_prior(guess: Guess, sample: Sample) -> Prior:
    prior = median_matched(guess, _STRENGTH)
    if sample.family.nuisance == LOCATION:
        # Any bound from the first failure on gives the same posterior.
        return with_location(
            prior, upper=sample.rows.first if sample.failures else sample.rows.last
        )
    if not isinstance(family := sample.family, Shaped) or not family.nuisance:
        return prior
    lower, upper = family.usual_shapes
    if np.any(Grid(guess).bind(guess).quantity.log_value(family.given(lower)) == np.inf):
        lower = _FINITE_MEAN
    return with_shape(prior, lower=lower, upper=upper)


def _standard_set(
    guess: Guess, prior: Prior | None, sample: Sample
) -> dict[str, Estimator | Callable[[], Estimator]]:
    """Return a maker for each estimator, since a guess may not suit them all."""
    ranked = sample.design.ranked
    return {
        "MLE": MLE,
        "UMVUE": UMVUE,
        **({"SinghAMLE": SinghAMLE, "BalakrishnanAMLE": BalakrishnanAMLE} if ranked else {}),
        "Bayes": lambda: Bayes(prior or _default_prior(guess, sample)),
        f"BayesShrinkage(strength={_STRENGTH})": lambda: BayesShrinkage(guess, _STRENGTH),
        "Linear(k=0.5)": lambda: Linear(guess, 0.5),
        "Thompson": lambda: Thompson(guess),
        "MehtaSrinivasan(a=0.5, b=0.5)": lambda: MehtaSrinivasan(guess, 0.5, 0.5),
        "Pandey(k=0.5)": lambda: Pandey(guess, 0.5),
        f"Pretest(alpha={_ALPHA})": lambda: Pretest(guess, _ALPHA),
        "chiou_1987": lambda: published.chiou_1987(guess, _ALPHA),
        "chiou_1992(k=0.5)": lambda: published.chiou_1992(guess, _ALPHA, 0.5),
        "al_hemyari_2013_r2": lambda: published.al_hemyari_2013_r2(guess, _ALPHA),
    }


def _cell_names(name: str, estimator: Estimator) -> list[str]:
    grid = Grid(estimator)
    if not grid.dims:
        return [name]
    labels = [
        grid.coords[d].values if d in grid.coords else range(n) for d, n in grid.sizes.items()
    ]
    cells = (zip(grid.dims, cell, strict=True) for cell in pd.MultiIndex.from_product(labels))
    return [f"{name} [{', '.join(f'{dim}={show(v)}' for dim, v in cell)}]" for cell in cells]


def compare(
    test: LifeTest | tuple[LifeTest, LifeTest],
    estimators: Mapping[str, Estimator] | Iterable[Estimator] | Guess,
    quantities: Iterable[QuantityLike] | None = None,
    family: Family = EXPONENTIAL,
    *,
    prior: Prior | None = None,
) -> pd.DataFrame:
    """Tabulate estimators by quantities.

    An estimate that does not exist is NaN, and the ``note`` column says why.

    Parameters
    ----------
    test : LifeTest, or a pair of them for two stages
    estimators : mapping of names to estimators, list of estimators, or Guess
        A guess alone picks a standard set, on the MLE as base and with tests of size 0.05.
    quantities : list of quantities, optional
        By default the family's usual ones, and the guessed one.
    family : family, default Exponential()
    prior : prior, optional
        For the standard set's ``Bayes``. By default it is median-matched with strength 3, with a
        location from 0, or a wide range of shapes: 0.4 to 10 for the Weibull, 0.1 to 3 for the
        log-normal, 0.35 to 60 for the gamma, and 0.6 to 15 for the log-logistic, or from 1.1 if
        the guess needs a finite mean.

    See Also
    --------
    estimate : One estimator, one quantity.
    risk : How well each does over repeated tests.

    Examples
    --------
    >>> table = pms.compare(pms.load_dataset("tubes"), pms.Guess(25_000), ["mean_life"])
    >>> table.loc[["MLE", "Bayes", "Thompson"], "mean_life"].round().tolist()
    [20819.0, 23971.0, 24185.0]
    """
    return comparison(test, estimators, quantities, family, prior).table


class Comparison(NamedTuple):
    """The table that `compare` returns, and the errors behind each row that has a note."""

    table: pd.DataFrame
    errors: dict[str, list[ValueError]]


@quiet
def comparison(
    test: LifeTest | tuple[LifeTest, LifeTest],
    estimators: Mapping[str, Estimator] | Iterable[Estimator] | Guess,
    quantities: Iterable[QuantityLike] | None,
    family: Family,
    prior: Prior | None,
) -> Comparison:
    """Apply each estimator to each quantity. The arguments are those of `compare`."""
    sample = as_sample(test, as_family(family))
    makers: dict[str, Estimator | Callable[[], Estimator]]
    if isinstance(estimators, Guess):
        makers = _standard_set(estimators, prior and as_prior(prior, family), sample)
        quantities = [*family.headline, estimators.of] if quantities is None else quantities
    elif prior is not None:
        raise ValueError("prior is for the standard set only. Add Bayes(prior) to the estimators.")
    else:
        makers = dict(as_named(estimators))
    chosen = {quantity.name: quantity for quantity in family.quantities(quantities)}
    rows: dict[str, _Row] = {}
    for name, make in makers.items():
        try:
            estimator = make if isinstance(make, Estimator) else make()
        except ValueError as error:
            rows[name] = _Row({}, [error])
            continue
        for label, cell in zip(_cell_names(name, estimator), each(estimator), strict=True):
            rows[label] = _row(sample, cell, chosen)
    table = pd.DataFrame([row.values for row in rows.values()], list(rows), list(chosen), float)
    table["note"] = [" Also, ".join(dict.fromkeys(map(str, row.errors))) for row in rows.values()]
    errors = {name: row.errors for name, row in rows.items() if row.errors}
    return Comparison(table.rename_axis("estimator"), errors)


class _Row(NamedTuple):
    values: dict[str, float]
    errors: list[ValueError]


def _row(sample: Sample, estimator: Estimator, quantities: dict[str, Quantity]) -> _Row:
    row = _Row({}, [])
    for name, quantity in quantities.items():
        try:
            row.values[name] = _apply(sample, estimator, quantity)
        except ValueError as error:
            row.errors.append(error)
    return row
