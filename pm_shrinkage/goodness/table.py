"""The table of families."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pm_shrinkage import _checks
from pm_shrinkage._labels import each
from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.goodness.check import (
    LEVEL,
    LITTLE_POWER,
    MOST_FAILURES,
    SHAPED_FAMILIES,
    Checker,
)
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import MEAN_LIFE, Quantile, Quantity, QuantityLike, as_quantity


def _as_families(families: Any) -> list[Family]:
    if families is None:
        return [EXPONENTIAL, *SHAPED_FAMILIES]
    several = isinstance(families, Iterable) and not isinstance(families, str)
    given = list(families) if several else [families]
    if not given:
        raise ValueError("families must hold at least one family, got none.")
    for family in given:
        _checks.instance("each of families", family, Family, "a family from pms.families")
    return list(dict.fromkeys(given))


def _as_quantities(quantities: Any) -> list[Quantity]:
    if quantities is None:
        return [MEAN_LIFE, Quantile(0.1)]
    several = isinstance(quantities, Iterable) and not isinstance(quantities, str)
    given = list(quantities) if several else [quantities]
    if not given:
        raise ValueError("quantities must name at least one quantity, got none.")
    return [point for one in given for point in each(as_quantity(one, "each of quantities"))]


def _estimates(
    family: Family, life: Lifetime, quantities: list[Quantity]
) -> tuple[dict[str, float], list[str]]:
    """Return the MLE of each quantity, and a note on each that is not a finite number."""
    values, notes = {}, []
    for quantity in quantities:
        if family.has(quantity):
            values[quantity.name] = value = float(quantity.value(life))
            if not np.isfinite(value):
                notes.append(f"Its {quantity.name} is infinite, or too large for a float.")
        else:
            notes.append(f"It has no {quantity.name} to estimate.")
    return values, notes


def _row(checker: Checker, family: Family, quantities: list[Quantity]) -> dict[str, Any]:
    try:
        life, log_likelihood = checker.fit(family)
    except UndefinedError as error:
        return {"note": f"The family could not be checked, and has no MLE: {error.cause}"}
    values, notes = _estimates(family, life, quantities)
    row = {"log_likelihood": log_likelihood, **values}
    row["aic"] = 2 * (2 if family.nuisance else 1) - 2 * log_likelihood
    try:
        check = checker.check(family)
    except UndefinedError as error:
        notes.insert(0, f"The family could not be checked: {error.cause}")
    else:
        row.update(p_value=check.p_value, power=check.power)
        if check.thinned:
            notes.insert(0, f"Simulated for a random part with about {MOST_FAILURES} failures.")
        if check.strays:
            notes.insert(0, "The failures by age stray far from the fit: see plot_probability.")
        if check.p_value >= LEVEL and check.power < LITTLE_POWER:
            notes.insert(0, "The check has little power.")
    return {**row, "note": " ".join(notes)}


@quiet
def compare_families(
    test: LifeTest,
    families: Iterable[Family] | Family | None = None,
    quantities: Iterable[QuantityLike] | QuantityLike | None = None,
    *,
    random_seed: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Fit several families to a life test, check each, and show where they part.

    Parameters
    ----------
    test : LifeTest
    families : list of families, optional
        By default the exponential, Weibull, log-normal, log-logistic and gamma.
    quantities : list of quantities, optional
        By default the mean life and the B10 life.
    random_seed : int or Generator, default 0
        For the simulated tests behind the p-values.

    Returns
    -------
    DataFrame
        Indexed by each family's repr, with ``log_likelihood``, ``aic``, ``p_value``, the MLE of
        each quantity, and a ``note`` that explains every NaN. A p-value below 0.05 says that the
        family does not fit. ``attrs["power"]`` maps each repr to the chance that the check would
        have found a wrong family. Where that is below 2/3, a high p-value shows little.

    See Also
    --------
    plot_probability : The same question, answered by eye.

    Notes
    -----
    A family of known shape is tested by its likelihood ratio against the same family with a free
    power of time: the exponential against the Weibull. Any other is tested against the best of the
    Weibull, log-normal, log-logistic and gamma. The p-value comes from up to 1,000 tests simulated
    under the fitted family and the plan, each with as many failures as the real one. With no plan
    they keep the entry ages, censoring ages and inspections of the data. Beyond 200 failures,
    large-sample laws help to bound the time. From 50 failures on, a family is also rejected if the
    failures in bands of age are far from those that it expects, however poor its rivals are.

    Examples
    --------
    >>> table = pms.compare_families(pms.load_dataset("fans"), quantities=[pms.Quantile(0.1)])
    >>> table.aic.round(1).to_dict()
    {'Exponential()': 272.4, 'Weibull(shape=None)': 274.3, ...}
    >>> bool((table.p_value > 0.05).all())
    True
    """
    checker = Checker(as_test(test, EXPONENTIAL), _checks.whole_seed(random_seed))
    asked = _as_quantities(quantities)
    rows = {repr(family): _row(checker, family, asked) for family in _as_families(families)}
    names = dict.fromkeys(quantity.name for quantity in asked)
    table = pd.DataFrame(
        list(rows.values()),
        pd.Index(rows, name="family"),
        ["log_likelihood", "aic", "p_value", *names, "note"],
    )
    table.attrs["power"] = {name: float(row.get("power", np.nan)) for name, row in rows.items()}
    return table
