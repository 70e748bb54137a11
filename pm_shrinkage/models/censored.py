"""A censored life test as an observed variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import constant_fold
from pymc.util import check_dist_not_registered
from pytensor.compile import SharedVariable
from pytensor.raise_op import CheckAndRaise

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.models.compat import attach_flags
from pm_shrinkage.models.dists import (
    from_expression,
    in_double,
    is_random,
    is_separable,
    rows_at,
    rows_of,
)
from pm_shrinkage.models.fallback import FromPyMC
from pm_shrinkage.models.life import LifeRV
from pm_shrinkage.models.lifetimes import Exponential, InverseGaussian, LogLocationScale
from pm_shrinkage.models.predictive import lives_of
from pm_shrinkage.models.recognition import recognise
from pm_shrinkage.models.rows import kinds, term
from pm_shrinkage.models.tensors import Tensor, double

_SAME_DATA = CheckAndRaise(
    ValueError, "a CensoredLife has a likelihood only for the test that it was built with."
)
_SAME_ROWS = CheckAndRaise(
    ValueError, "the parameters of dist must be scalars or have one value for each row of the test."
)


class CensoredLifeRV(SymbolicRandomVariable):
    """The lives of all units. Its other inputs, the distribution and the rows, serve the logp."""

    name = "censored_life"
    _print_name = ("CensoredLife", "\\operatorname{CensoredLife}")


@_logprob.register(CensoredLifeRV)
def _log_likelihood(
    op: CensoredLifeRV,
    values: Sequence[Tensor],
    lives: Tensor,
    dist: Tensor,
    *rows: Tensor,
    **_: Any,
) -> Tensor:
    lower, upper, counts, entry = (column.data for column in rows)
    terms = _terms(dist, lower, upper, counts)
    if entry.any():
        terms -= _terms(dist, entry, np.full(len(entry), np.inf), counts)
    # PyMC rounds observed values to floatX.
    times = np.repeat(_recorded(lower, upper), counts).astype(op.precision)
    same = pt.all(pt.eq(pt.cast(values[0], op.precision), times))
    return _SAME_DATA(_if_rows_match(terms, dist, len(counts)), same)


def CensoredLife(
    name: str, dist: Any, observed: LifeTest, dims: str | Sequence[str] | None = None
) -> Any:
    """Add the likelihood of a censored life test to the current PyMC model.

    The variable has one entry for each unit, in the order of the rows, so LOO leaves out one unit
    at a time. Its predictive draws are whole lives, not censored ones; `replicate` reruns the
    test. Under late entry, each unit's term and its draws are conditional on its survival to its
    entry age, which is stored as ``{name}_entry``. A test given by its totals has no units, and
    becomes a `pymc.Potential`.

    Parameters
    ----------
    name : str
        The variable's name.
    dist : unnamed distribution
        A univariate ``.dist()`` that has a CDF, or a function of one such as
        ``pt.exp(pm.Logistic.dist(mu, s))``. Each parameter is a scalar or has one value for each
        row of the test.
    observed : LifeTest
        The test. Failures, survivors, left-censored rows and intervals may be mixed.
    dims : str, optional
        The name of the dimension along the units.

    Returns
    -------
    TensorVariable

    See Also
    --------
    to_pymc : One of the package's priors, in the same model.
    build_model : The whole model, where there are no covariates.

    Notes
    -----
    A unit that entered at the age e has its term divided by R(e). A time of 0 sets no condition:
    if the distribution has mass at 0 or below, a left-censored row includes that mass, and a
    survivor at 0 or an entry at 0 does not rule it out.

    The values and gradients stay right far into both tails for these distributions. Any other is
    as good as PyMC's ``logcdf`` and ``logccdf`` for it.

    - Positive: Exponential, Weibull, Gamma, ChiSquared, LogNormal, InverseGamma, Wald, Pareto,
      HalfNormal, HalfCauchy, HalfStudentT.
    - On the whole line: Normal, Logistic, Gumbel, Laplace, Cauchy, StudentT, Moyal.
    - Made from those: Truncated, TruncatedNormal, Mixture, and shifting, scaling and ``exp``, also
      inside a CustomDist's ``dist``.
    - In whole cycles, for the upper tail only: Geometric, DiscreteWeibull, Poisson, and
      NegativeBinomial down to a chance of 1e-300.

    Examples
    --------
    >>> import pymc as pm
    >>> test = pms.LifeTest.from_events([1, 3, 3], failed=[1, 1, 0])
    >>> with pm.Model() as model:
    ...     life = pms.CensoredLife("life", pm.Exponential.dist(0.5), observed=test)
    >>> model.logp(sum=False)[0].eval(mode="FAST_COMPILE").round(3)
    array([-1.193, -2.193, -1.5  ])
    """
    _checks.instance("name", name, str, "a string")
    test = _checks.instance("observed", observed, LifeTest, "a LifeTest")
    dist = in_double(_as_dist(dist, test))
    model = pm.modelcontext(None)
    if test.totals:
        terms = _terms(dist, test.lower, test.upper, np.ones(1, dtype=int))
        return pm.Potential(name, test.n * terms[0])
    dims = _unit_dims(dims, test, model)
    columns = test.lower, test.upper, test.counts, test.entry
    outer = [lives_of(dist, test.counts, test.entry), dist, *map(pt.constant, columns)]
    inner = [value.type() for value in outer]
    op = CensoredLifeRV(inputs=inner, outputs=[double(inner[0]).copy()], ndim_supp=0)
    op.precision = pytensor.config.floatX
    times = np.repeat(_recorded(test.lower, test.upper), test.counts)
    observed = pt.constant(times, name=model.name_for(f"{name}_time"))
    variable = model.register_rv(op(*outer), name, observed=observed, dims=dims)
    attach_flags(model, variable, np.repeat(np.isfinite(test.upper), test.counts))
    if test.has_late_entry:
        ages = pt.constant(np.repeat(test.entry, test.counts), name=f"{variable.name}_entry")
        # Data that set_data can resize may share the dimension, which the ages would then not fit.
        shared = dims in [tuple(model.named_vars_to_dims.get(x.name, ())) for x in _data(model)]
        model.register_data_var(ages, dims=None if shared else dims)
    return variable


def _data(model: Any) -> list[Tensor]:
    return [variable for variable in model.data_vars if isinstance(variable, SharedVariable)]


def _if_rows_match(value: Tensor, dist: Tensor, rows: int) -> Tensor:
    """Guard a value against parameters whose length is known only at run time."""
    if dist.type.shape != (None,):
        return value
    [length] = constant_fold([dist.shape[0]], raise_not_constant=False)
    return _SAME_ROWS(value, pt.eq(length, rows))


def _recorded(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return when each row was found to have failed, or was last seen working."""
    return np.where(np.isinf(upper), lower, upper)


def _terms(dist: Tensor, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> Tensor:
    """Return the log likelihood of each unit, computing that of each distinct row once."""
    row_of_unit = np.repeat(np.arange(len(counts)), counts)
    if all(dist.broadcastable) and (not dist.ndim or is_separable(dist)):
        distinct, merged = np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)
        (lower, upper), row_of_unit = distinct.T, merged.ravel()[row_of_unit]
    counts = np.bincount(row_of_unit, minlength=len(lower))
    # The first term is the zero of a survivor at time 0.
    terms, place = [pt.zeros(1, dtype="float64")], np.zeros(len(lower), dtype=int)
    conditions = []
    for kind, rows in kinds(lower, upper, counts).items():
        place[rows] = place.max() + 1 + np.arange(len(rows))
        evaluated, kept = rows, np.arange(len(rows))
        if found := recognise(dist, rows_of(rows)):
            life = found.life
            conditions += found.conditions
        elif is_separable(dist) or not dist.ndim:
            life = FromPyMC(rows_at(dist, rows, None) if dist.ndim else dist)
        else:
            # Every row must be evaluated. Those of other kinds borrow bounds of this kind.
            every = np.arange(len(lower))
            life, evaluated = FromPyMC(dist), np.where(np.isin(every, rows), every, rows[0])
            kept = rows
        terms.append(term(life, kind, double(lower[evaluated]), double(upper[evaluated]))[kept])
    result = pt.concatenate(terms)[place[row_of_unit]]
    return check_parameters(result, *conditions, msg="dist's parameters") if conditions else result


def _as_dist(dist: Any, test: LifeTest) -> Tensor:
    """Check a `dist` argument against the test that it is to describe."""
    if not is_random(dist):
        dist = from_expression(dist)
    check_dist_not_registered(dist)
    op, rows = dist.owner.op, len(test.counts)
    if op.ndim_supp or dist.ndim > 1 or dist.type.shape not in ((), (1,), (None,), (rows,)):
        raise ValueError(
            f"dist must be univariate, with parameters that are scalars or have one value for "
            f"each of the test's {rows} rows, got the shape {dist.type.shape}."
        )
    life, _ = recognise(dist, rows_of(np.arange(rows))) or (None, None)
    if test.totals and not (isinstance(life, Exponential) and life.location is None):
        raise ValueError(
            f"dist must be exponential for a test given by its totals, got {op.name}. "
            "Other distributions need the individual times."
        )
    at_zero = (test.upper == 0) & (test.counts > 0)
    from_zero = isinstance(life, LogLocationScale | InverseGaussian)
    if at_zero.any() and from_zero and not isinstance(op, LifeRV):
        raise ValueError(
            f"the row at index {at_zero.argmax()} is a failure at time 0, where the {op.name} "
            "density is zero or infinite. Record it as an interval from 0 instead."
        )
    if "int" in dist.dtype:
        _require_cycles(test, op.name)
    if life is None and (test.has_late_entry or not np.array_equal(test.lower, test.upper)):
        _require_cdf(dist, rows)
    return dist


def _require_cycles(test: LifeTest, name: str) -> None:
    """Check that a discrete distribution can give a test's times."""
    times = np.r_[test.lower, test.upper, test.entry]
    if (fractions := times[times != np.floor(times)]).size:
        raise ValueError(
            f"observed must hold whole times for the discrete {name}, got {fractions[0]}."
        )
    if (at_entry := (test.upper == test.entry) & (test.entry > 0)).any():
        raise ValueError(
            f"the row at index {at_entry.argmax()} fails at its entry age, which the discrete "
            f"{name} rules out. Give as its entry the last cycle that it survived unobserved."
        )


def _require_cdf(dist: Tensor, rows: int) -> None:
    try:
        FromPyMC(dist).log_tails(double(np.ones(rows)))
    except NotImplementedError:
        raise TypeError(
            f"dist must have a CDF to be censored, but PyMC has none for {dist.owner.op.name}."
        ) from None


def _unit_dims(dims: Any, test: LifeTest, model: Any) -> tuple[str] | None:
    """Check that `dims` names one dimension, as long as the number of units."""
    if dims is None:
        return None
    names = (dims,) if isinstance(dims, str) else dims
    if not isinstance(names, tuple | list) or len(names) != 1:
        raise ValueError(f"dims must name one dimension, got {dims!r}.")
    [dim] = names
    if dim not in model.coords:
        model.add_coord(dim, length=test.n)
    elif (length := int(model.dim_lengths[dim].eval(mode="FAST_COMPILE"))) != test.n:
        raise ValueError(
            f"dims must name a dimension with an entry for each of the {test.n} units, got "
            f"{dim!r} of length {length}. Repeat the labels of rows with np.repeat(labels, "
            "test.counts)."
        )
    return (dim,)
