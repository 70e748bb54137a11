"""Risk, Bayes risk and efficiency."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, members
from pm_shrinkage._text import show
from pm_shrinkage.data.simulation import check_plan
from pm_shrinkage.estimators.base import Estimator, as_named, guessed
from pm_shrinkage.exceptions import UndefinedError, UndefinedRiskWarning
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.losses import SQUARED, Loss, RelativeLinex, as_loss
from pm_shrinkage.numerics import quiet, stack
from pm_shrinkage.plans import Plan
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.quantities import LOCATION, Guess, Quantity, QuantityLike, Reliability
from pm_shrinkage.risks.lazy import Chunks
from pm_shrinkage.risks.problem import RiskProblem, ratio
from pm_shrinkage.risks.running import run
from pm_shrinkage.risks.study import Study
from pm_shrinkage.risks.truths import LAST_HAZARDS, Drawn, Stated, Truth

#: The layout of a result's variables and attributes, which stored results carry.
FORMAT_VERSION = 1
DRAWS = 10_000
Seed = int | np.random.Generator | None


def stated(truth: Mapping[Any, Number], family: Family) -> Stated:
    """Check a `truth` argument."""
    return Stated(as_family(family).truth(truth))


def ask(
    plan: Plan, quantity: QuantityLike, truth: Truth, loss: Loss, family: Family
) -> RiskProblem:
    """Check the arguments that say what is asked."""
    problem = RiskProblem(
        check_plan(plan, family), family.quantity(quantity), truth, as_loss(loss), family
    )
    if isinstance(loss, RelativeLinex) and problem.quantity == LOCATION:
        values = truth.values[-1][1] if isinstance(truth, Stated) else truth.prior.bounds[0]  # type: ignore[attr-defined]
        if np.any(values == 0):
            raise UndefinedError(
                "RelativeLinex divides by the true location, got 0.", "Use Linex(a)."
            )
    if np.all(has_infinite_truth(problem.quantity, truth, family)):
        raise UndefinedError(_infinite_truth(problem), "Use the scale or a Quantile.")
    return problem


def has_infinite_truth(quantity: Quantity, truth: Truth, family: Family) -> Number:
    """Mark, with labels, where the true quantity can be infinite, as a log-logistic mean life."""
    cells = Grid(quantity, truth)
    quantity, truth = cells.bind((quantity, truth))
    logs = stack([quantity.log_value(life) for life in truth.extremes(family)])
    infinite = (logs == np.inf).any(axis=0)
    # Labelling costs more than the rest, and is seldom needed.
    return cells.wrap(infinite) == 1 if infinite.any() else False


def _infinite_truth(problem: RiskProblem) -> str:
    return (
        f"the true {problem.quantity.name} is infinite for {problem.family!r} at a shape that the "
        "truth allows, so an estimate has no error."
    )


def _divisor(quantity: Quantity, loss: Loss) -> Reliability | None:
    """Return the reliability that a loss divides by, if there is one."""
    relative = isinstance(loss, RelativeLinex)
    return quantity if relative and isinstance(quantity, Reliability) else None


def true_hazard(reliability: Quantity, truth: Truth, family: Family) -> Number:
    """Return -log R at the typical truth, labelled. It is a float even where R is not."""
    cells = Grid(reliability, truth)
    reliability, truth = cells.bind((reliability, truth))
    return cells.wrap(-reliability.log_value(truth.typical(family)))


def _blanked(grid: xr.Dataset, lost: Number, message: str) -> xr.Dataset:
    """Put NaN in the cells that have no risk, and say why."""
    if not np.any(lost):
        return grid
    _checks.warn(message, UndefinedRiskWarning)
    held = np.logical_not(lost)
    return grid.assign({name: grid[name].where(held) for name in grid if name != "undefined"})


def _without_unusable_truths(grid: xr.Dataset, problem: RiskProblem) -> xr.Dataset:
    """Blank the cells whose truth is infinite, or too small for the loss to divide by."""
    asked = problem.quantity, problem.truth, problem.family
    if np.any(infinite := has_infinite_truth(*asked)):
        grid = _blanked(
            grid, infinite, f"The risk is NaN in some cells: {_infinite_truth(problem)}"
        )
    if not _divisor(problem.quantity, problem.loss):
        return grid
    return _blanked(
        grid,
        true_hazard(*asked) >= LAST_HAZARDS[-1 if isinstance(problem.truth, Stated) else 0],
        "The true reliability is too small for RelativeLinex to divide by in some cells, so the "
        "risk there is NaN. Use Linex or Squared.",
    )


def _attributes(estimators: dict[str, Estimator], problem: RiskProblem) -> dict[str, Any]:
    """Return what a plot needs to know of the truth and the guess."""
    if not isinstance(problem.truth, Stated):
        return {}
    of, values = next((p for p in problem.truth.values if np.ndim(p[1])), problem.truth.values[0])
    found: dict[str, Any] = {"truth": of.name}
    if np.ndim(values):
        found["truth_dim"] = values.dims[-1]
    marks = set()
    for guess in members(estimators):
        if isinstance(guess, Guess) and not Grid(guess, of).dims:
            with suppress(ValueError):
                marks.add(float(f"{guessed(guess, of, problem.family):.15g}"))
    if marks:
        found["guess"] = marks.pop() if len(marks) == 1 else np.array(sorted(marks))
    return found


def study_grid(
    estimators: dict[str, Estimator],
    problem: RiskProblem,
    method: str,
    draws: int,
    random_seed: Seed,
    progressbar: bool,
    chunks: Chunks,
) -> xr.Dataset:
    """Check the arguments that say how to compute, run the study, and record its settings."""
    _checks.choice("method", method, ("auto", "exact", "simulation"))
    draws = _checks.scalar("draws", draws, whole=True, at_least=2)
    seed = _checks.whole_seed(random_seed)
    study = Study(estimators, problem, method, draws, seed)
    grid = _without_unusable_truths(run(study, chunks, progressbar), problem)
    if chunks is None:
        study.refuse_undefined(grid["undefined"].values)
    truth = problem.truth
    settings = {
        "estimators": {name: repr(estimator) for name, estimator in estimators.items()},
        **{name: repr(getattr(problem, name)) for name in ("plan", "family", "loss")},
        **(
            {"truth": {of.name: show(value) for of, value in truth.values}}
            if isinstance(truth, Stated)
            else {"prior": repr(truth.prior)}  # type: ignore[attr-defined]
        ),
        **({"draws": draws, "random_seed": seed} if "simulation" in study.methods else {}),
    }
    return grid.assign_attrs(
        format_version=FORMAT_VERSION,
        quantity=problem.quantity.name,
        settings=json.dumps(settings),
        **_attributes(estimators, problem),
    )


@quiet
def risk(
    estimators: Mapping[str, Estimator],
    plan: Plan,
    quantity: QuantityLike,
    truth: Mapping[Any, Number],
    family: Family = EXPONENTIAL,
    loss: Loss = SQUARED,
    method: str = "auto",
    draws: int = DRAWS,
    random_seed: Seed = None,
    progressbar: bool = True,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Return the expected loss of some estimators, for each true value.

    Any number in the arguments may be an `axis`, and becomes a dimension of the result.

    Parameters
    ----------
    estimators : mapping of names to estimators
    plan : plan
    quantity : quantity
        What is estimated.
    truth : mapping
        True values, such as ``{"rate": 2.0}`` or ``{"location": 80, "scale": 7}``.
    family : family, default Exponential()
    loss : loss, default Squared()
    method : {"auto", "exact", "simulation"}
        ``"auto"`` is exact wherever what the estimator uses has a known law.
    draws : int, default 10,000
        The number of simulated tests, which all estimators and cells share.
    random_seed : int or Generator, optional
    progressbar : bool, default True
        Show a bar on standard error once a run has taken two seconds.
    chunks : int, mapping of dimensions to int, or "auto", optional
        Return a lazy Dask-backed result with chunks of this size.

    Returns
    -------
    xarray.Dataset
        Along ``estimator``: ``risk`` and ``bias``, given that the estimator has a value;
        ``undefined``, the chance that it has none; ``error``, a bound on the quadrature error of
        the risk or its Monte Carlo standard error; and for two stages ``expected_units``. The
        coordinate ``method`` says how each was computed. An infinite risk is ``inf``.

    See Also
    --------
    efficiency : The ratio to a baseline's risk.
    bayes_risk : The average over a prior.
    safe_range : Where an estimator beats the baseline.

    Examples
    --------
    >>> prior = pms.priors.mode_matched(pms.Guess(2, of="rate"), strength=3)
    >>> both = {"mle": pms.estimators.MLE(), "bayes": pms.estimators.Bayes(prior)}
    >>> pms.risk(both, pms.plans.TypeII(10, 4), "rate", {"rate": 2}).risk.values.round(6)
    array([4.      , 1.047233])
    """
    problem = ask(plan, quantity, stated(truth, family), loss, family)
    return study_grid(
        as_named(estimators), problem, method, draws, random_seed, progressbar, chunks
    )


@quiet
def bayes_risk(
    estimators: Mapping[str, Estimator],
    plan: Plan,
    quantity: QuantityLike,
    prior: Prior,
    family: Family = EXPONENTIAL,
    loss: Loss = SQUARED,
    method: str = "auto",
    draws: int = DRAWS,
    random_seed: Seed = None,
    progressbar: bool = True,
    chunks: Chunks = None,
) -> xr.Dataset:
    """Return the risk averaged over a proper prior. Otherwise it is like `risk`.

    A prior on a location or a shape is simulated.

    Examples
    --------
    >>> prior = pms.priors.InverseGamma(pms.axis("alpha", [2, 3]), 2)
    >>> mle = {"mle": pms.estimators.MLE()}
    >>> pms.bayes_risk(mle, pms.plans.TypeII(10, 4), "theta", prior).risk.values.round(6)
    array([[inf, 0.5]])
    """
    as_prior(prior, as_family(family))
    truth = Drawn(prior, _divisor(family.quantity(quantity), loss))
    if not Grid(truth).bind(truth).is_proper(family):
        raise UndefinedError(
            f"a Bayes risk needs a proper prior, got {prior!r}.", "Use risk with stated truths."
        )
    problem = ask(plan, quantity, truth, loss, family)
    return study_grid(
        as_named(estimators), problem, method, draws, random_seed, progressbar, chunks
    )


def efficiency(grid: xr.Dataset, baseline: str) -> xr.DataArray:
    """Return the baseline's risk over each estimator's. Above 1, the estimator is better.

    It compares them on the samples for which both have a value.

    Parameters
    ----------
    grid : xarray.Dataset
        From `risk` or `bayes_risk`.
    baseline : str
        The name of one of its estimators.

    Returns
    -------
    xarray.DataArray
        Its coordinate ``error`` bounds the quadrature error, or is the Monte Carlo standard error.
        It is NaN where both risks are infinite, or no sample gives both a value.

    Examples
    --------
    >>> both = {"mle": pms.estimators.MLE(), "half": pms.estimators.Linear(pms.Guess(5), k=0.5)}
    >>> grid = pms.risk(both, pms.plans.TypeII(10, 4), "mean_life", {"mean_life": 5})
    >>> pms.efficiency(grid, baseline="mle").values.round(6)
    array([1., 4.])
    """
    _checks.instance("grid", grid, xr.Dataset, "a result of risk or bayes_risk")
    if "risk" not in grid or "estimator" not in grid.dims:
        raise ValueError(f"grid must have a risk along 'estimator', got {list(grid.data_vars)}.")
    if grid.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError(
            f"grid must have format version {FORMAT_VERSION} or lower, got "
            f"{grid.attrs['format_version']}. Upgrade pm_shrinkage."
        )
    _checks.choice("baseline", baseline, grid["estimator"].values.tolist())
    if "baseline" in grid.dims:
        chosen = grid.sel(baseline=baseline, drop=True)
        value, error = chosen["efficiency"], chosen["efficiency_error"]
    else:
        base = grid.sel(estimator=baseline, drop=True)
        value, error = xr.apply_ufunc(
            quiet(lambda own, other, *errors: tuple(ratio(other, own, *errors).values())),
            *(grid["risk"], base["risk"], base["error"], grid["error"]),
            output_core_dims=[[], []],
            dask="parallelized",
            output_dtypes=[float, float],
        )
        others = grid["estimator"] != baseline
        value, error = value.where(others, 1.0), error.where(others, 0.0)
    value = value.assign_coords(error=error.variable).rename("efficiency")
    value.attrs = {
        **grid.attrs,
        "baseline": baseline,
        "note": "NaN where both risks are infinite, or no sample gives both a value.",
    }
    return value
