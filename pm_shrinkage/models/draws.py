"""Reading quantities from a sampler's draws, and rerunning the test for some of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid
from pm_shrinkage.data.simulation import simulate
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.models import compat
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan, as_plan
from pm_shrinkage.quantities import NAMED, SCALE, Quantity, QuantityLike


def _dataset(idata: Any, group: str) -> xr.Dataset:
    found = idata if isinstance(idata, xr.Dataset) else compat.group(idata, group)
    if found is None:
        raise TypeError(
            f"idata must be a result of sampling that has a {group} group, or a Dataset over "
            f"chain and draw, got {idata!r:.80}."
        )
    return found


def by_lot(idata: Any, names: list[Hashable]) -> dict[Hashable, xr.Dataset]:
    """Return each lot's posterior draws. A built model's ``lot_rate`` becomes ``rate``."""
    draws = _dataset(idata, "posterior")
    if "lot" not in draws.dims or not names:
        raise ValueError(
            "to check several lots, exact must hold at least one, and idata must have a dimension "
            f"named 'lot', got the lots {names} and the dimensions {list(draws.dims)}."
        )
    labels = draws["lot"].values.tolist()
    along = [str(name) for name in draws.data_vars if "lot" in draws[name].dims]
    # Only a built model has a lot, the one on test, that is not along the dimension.
    if len(others := [name for name in names if name not in labels]) > ("lot_log_theta" in along):
        raise ValueError(
            f"exact must name the lots as idata does, which has {labels}, got also {others}."
        )
    plain = draws[along].rename({name: name.removeprefix("lot_") for name in along})
    return {
        name: plain.isel(lot=labels.index(name)) if name in labels else draws.drop_dims("lot")
        for name in names
    }


class Draws:
    """The draws of one group. A quantity that was not stored is computed from those that were."""

    def __init__(
        self, idata: Any, family: Family, rename: Mapping[str, QuantityLike] | None, group: str
    ) -> None:
        found = _dataset(idata, group)
        self._data, self._family = found, family
        rename = {} if rename is None else rename
        _checks.instance("rename", rename, Mapping, "a mapping such as {'lam': 'rate'}")
        if missing := [name for name in rename if name not in found.data_vars]:
            raise ValueError(
                f"rename must have the names of sampled variables as its keys, got {missing[0]!r}. "
                f"The variables are {list(found.data_vars)}."
            )
        renamed = {name: family.quantity(new, "a value of rename") for name, new in rename.items()}
        #: The variable that holds each quantity, by the quantity's name.
        self._variables = {str(name): name for name in found.data_vars if name not in rename}
        self._variables |= {quantity.name: name for name, quantity in renamed.items()}
        self._renamed = [
            quantity for quantity in renamed.values() if not quantity.independent_of_theta
        ]

    def __getitem__(self, quantity: Quantity) -> np.ndarray:
        """Return a quantity's draws, with a row for each chain."""
        if quantity.name in self._variables or quantity.independent_of_theta:
            return self._stored(quantity.name)
        return np.asarray(quantity.value(self.life()))

    def life(self) -> Lifetime:
        """Return the life distribution of each draw."""
        family = self._family
        life = family.given(self[family.nuisance]) if family.nuisance else family.standard_lifetime
        if "log_theta" in self._variables and not self._renamed:
            return life.at(self._stored("log_theta"))
        # The scale comes first since theta can overflow, and the mean life can lose digits.
        for quantity in (*self._renamed, SCALE, *NAMED.values()):
            if quantity.name in self._variables and not quantity.independent_of_theta:
                return life.at(quantity.solve(np.log(self[quantity]), life))
        raise self._lacks("'rate', 'theta', 'scale' or 'mean_life'")

    def _stored(self, name: str) -> np.ndarray:
        if name not in self._variables:
            raise self._lacks(repr(name))
        variable = self._data[self._variables[name]]
        if set(variable.dims) != {"chain", "draw"}:
            raise ValueError(
                f"the draws of {variable.name!r} must have the dimensions chain and draw only, "
                f"got {variable.dims}. Select one entry of the others with idata.sel(...)."
            )
        values = np.asarray(variable.transpose("chain", "draw"), dtype=float)
        if np.isnan(values).any() or (name != "log_theta" and (values < 0).any()):
            raise ValueError(
                f"the draws of {variable.name!r} must be values that {name} can take, "
                f"got {values.min()}."
            )
        return values

    def _lacks(self, wanted: str) -> ValueError:
        return ValueError(
            f"idata must have a variable named {wanted}, got {list(self._data.data_vars)}. "
            "Say what yours are with rename, as in rename={'lam': 'rate'}."
        )


@quiet
def replicate(
    idata: Any,
    plan: Plan,
    family: Family = EXPONENTIAL,
    *,
    draws: int = 100,
    group: str = "posterior",
    rename: Mapping[str, QuantityLike] | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> list[Any]:
    """Rerun a test under its plan, once for each of some posterior or prior draws.

    Unlike PyMC's predictive draws, which are whole lives, these are censored as the test was: a
    type II replicate has exactly r failures and its own stopping time.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        What `sample`, `pymc.sample`, `pymc.sample_prior_predictive` or ``Posterior.draw`` gives.
    plan : plan
        How to run the test, usually ``test.plan``.
    family : family, default Exponential()
        The life distribution that was fitted.
    draws : int, default 100
        The number of tests. Each gets a different draw, as far as there are enough.
    group : {"posterior", "prior"}
        Which draws to use.
    rename : mapping, optional
        The quantity that each variable of a hand-written model stands for, as in `check`.
    random_seed : int or Generator, optional
        The seed.

    Returns
    -------
    list of LifeTest
        Pairs of them for a two-stage plan.

    Examples
    --------
    >>> test = pms.LifeTest.type2([1, 2, 3, 5], n=10)
    >>> sampled = pms.posterior(test, pms.priors.Jeffreys()).draw(random_seed=1)
    >>> [again.failures for again in pms.replicate(sampled, test.plan, draws=3, random_seed=1)]
    [4, 4, 4]
    """
    if dims := Grid(as_plan(plan)).dims:
        raise ValueError(f"plan must hold plain numbers, got the axes {list(dims)}.")
    draws = _checks.scalar("draws", draws, whole=True, at_least=1)
    _checks.choice("group", group, ("posterior", "prior"))
    sampled, rng = Draws(idata, as_family(family), rename, group), _checks.seed(random_seed)
    truth: dict[Quantity, np.ndarray] = {SCALE: np.asarray(SCALE.value(sampled.life()))}
    if family.nuisance:
        truth[family.nuisance] = sampled[family.nuisance]
    picks = np.resize(rng.permutation(truth[SCALE].size), draws)
    return [
        simulate(plan, {key: values.flat[pick] for key, values in truth.items()}, family, rng)
        for pick in picks
    ]
