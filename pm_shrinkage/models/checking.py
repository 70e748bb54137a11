"""Sampled beside exact, in Monte Carlo standard errors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid
from pm_shrinkage.exceptions import ApproximationWarning
from pm_shrinkage.models import compat
from pm_shrinkage.models.draws import Draws, by_lot
from pm_shrinkage.numerics import quiet
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import Quantity, QuantityLike

# Thirty normal scores would pass 4.2 once in 1,000 checks. The margin is for the noise in the
# effective sample sizes and the skew of the means.
_Z_LIMIT = 5.0
# Correct fits of a few thousand draws often pass the usual 1.01 by chance.
_R_HAT_LIMIT = 1.05
# With fewer draws in a chain, neither R-hat nor an effective sample size means much.
_FEWEST_DRAWS = 50
# The relative accuracy of an exact value, below which no error is claimed to lie.
_ROUNDING = 1e-10
_LEVELS = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
# Normal scores over which the exact fourth moment is summed.
_SCORES = np.linspace(-6, 6, 13)


class _Row(NamedTuple):
    statistic: str
    exact: float
    sampled: float
    mcse: float
    z: float


def _scored(statistic: str, exact: float, sampled: float, mcse: float) -> _Row:
    z = 0.0 if sampled == exact else np.float64(sampled - exact) / mcse
    return _Row(statistic, exact, sampled, mcse, np.inf if np.isnan(z) else z)


@quiet
def check(
    idata: Any,
    exact: Posterior | Mapping[Any, Posterior],
    quantities: Iterable[QuantityLike] | None = None,
    rename: Mapping[str, QuantityLike] | None = None,
) -> pd.DataFrame:
    """Compare sampled draws with the exact posterior.

    A row is ``ok`` if the two are within 5 Monte Carlo standard errors, the quantity's R-hat is
    at most 1.05, and the sampler had no divergences. A correct model fails less than once in
    1,000 checks. The mean is compared only if the variance exists, and the standard deviation only
    if the fourth moment does, since otherwise they have no Monte Carlo error.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        What `sample`, `pymc.sample` or ``Posterior.draw`` gives.
    exact : Posterior, or a dict of them
        The exact posterior for the same test, prior and family. What `pool` gives is compared
        lot by lot with the variables that have the dimension ``lot``. One lot that is not along it
        is taken for the test that the model was built on.
    quantities : list of quantities, optional
        What to compare; by default those of ``exact.summary()``. Any that was not sampled, such
        as a `Reliability`, is computed from those that were.
    rename : mapping, optional
        The quantity that each variable of a hand-written model stands for: ``{"lam": "rate"}``.

    Returns
    -------
    DataFrame
        A row for each ``quantity`` and ``statistic`` (mean, sd, 5%, 50%, 95%), and the columns
        ``exact``, ``sampled``, ``mcse``, ``z``, ``r_hat`` and ``ok``. ``attrs["divergences"]``
        counts the divergences. It is None, for unknown, if a sampler's draws come without
        their ``sample_stats``. With several lots, the index starts with ``lot``.

    See Also
    --------
    posterior : The exact answer.

    Notes
    -----
    ``z`` is ``sampled`` minus ``exact``, over ``mcse``. For a mean, that is the larger of the exact
    and the sampled standard deviation, over the root of the effective sample size. For a standard
    deviation it comes from the draws' fourth moment, or, if ``z`` would pass 2, from the exact one
    where that is larger. For a quantile it makes ``z`` the score of the exact CDF at the sampled
    quantile, which holds for heavy tails and for a spike. Each chain needs at least 50 draws.

    Examples
    --------
    >>> test = pms.LifeTest.type2([1, 2, 3, 5], n=10)
    >>> exact = pms.posterior(test, pms.priors.InverseGamma(2, 10))
    >>> bool(pms.check(exact.draw(random_seed=1), exact)["ok"].all())
    True
    >>> other = pms.posterior(test, pms.priors.InverseGamma(1, 10))
    >>> bool(pms.check(other.draw(random_seed=1), exact)["ok"].all())
    False
    """
    if isinstance(exact, Mapping):
        # Every lot goes through the quantities.
        quantities = list(quantities) if isinstance(quantities, Iterator) else quantities
        lots = by_lot(idata, list(exact))
        tables = {name: _compared(lots[name], exact[name], quantities, rename) for name in exact}
        table = pd.concat(tables.values(), keys=pd.Index(exact, tupleize_cols=False), names=["lot"])
    else:
        table = _compared(idata, exact, quantities, rename)
    divergences = _divergences(idata)
    table["ok"] = (
        table["z"].abs().le(_Z_LIMIT) & table["r_hat"].le(_R_HAT_LIMIT) & (not divergences)
    )
    table.attrs["divergences"] = divergences
    return table


def _compared(idata: Any, exact: Posterior, quantities: Any, rename: Any) -> pd.DataFrame:
    """Return the table for one posterior, without its verdicts."""
    _checks.instance("exact", exact, Posterior, "the result of pms.posterior or pms.pool")
    if dims := Grid(exact.prior).dims:
        raise ValueError(f"exact must have a prior of plain numbers, got the axes {list(dims)}.")
    draws = Draws(idata, exact.family, rename, "posterior")
    records = []
    for quantity in exact.family.quantities(quantities):
        values = draws[quantity]
        if values.shape[1] < _FEWEST_DRAWS:
            raise ValueError(
                f"idata must have at least {_FEWEST_DRAWS} draws in each chain for a check to "
                f"mean anything, got {values.shape[1]}."
            )
        r_hat = _r_hat(values)
        rows = (*_moments(values, exact, quantity), *_quantiles(values, exact, quantity))
        records += [{"quantity": quantity.name, **row._asdict(), "r_hat": r_hat} for row in rows]
    return pd.DataFrame(records).set_index(["quantity", "statistic"])


def _divergences(idata: Any) -> int | None:
    """Return the number of divergences, or None if the sampler's statistics are not there."""
    stats = compat.group(idata, "sample_stats")
    if stats is not None:
        # Samplers other than Hamiltonian ones cannot diverge, and keep no count.
        return int(stats["diverging"].sum()) if "diverging" in stats else 0
    draws = idata if isinstance(idata, xr.Dataset) else compat.group(idata, "posterior")
    sampler = None if draws is None else draws.attrs.get("inference_library")
    if sampler == "pm_shrinkage":
        # These come from Posterior.draw, which follows no trajectory.
        return 0
    if sampler is not None:
        _checks.warn(
            "The number of divergences is unknown, since these draws came without their "
            "sample_stats, so `ok` does not cover them. Pass the whole result of sampling.",
            ApproximationWarning,
        )
    return None


def _r_hat(values: np.ndarray) -> float:
    if values.min() == values.max():
        return 1.0
    # ArviZ wants two chains, so a lone one is cut in half.
    chains = values if len(values) > 1 else values[:, : values.size // 2 * 2].reshape(2, -1)
    return np.asarray(az.rhat(np.minimum(chains, 1e300))).item()


def _ess(values: np.ndarray) -> float:
    """Return how many independent draws would give the mean of these as precisely."""
    if not 0 < (spread := values.std()) < np.inf:
        return values.size
    return np.asarray(az.ess(values / spread, method="mean")).item()


def _moments(values: np.ndarray, exact: Posterior, quantity: Quantity) -> Iterator[_Row]:
    """Compare the mean and standard deviation, where their Monte Carlo errors exist.

    Each error is the larger of the exact posterior's and the draws' own. A skewed posterior needs
    both: draws that miss its tail understate the error, and one far draw makes a large mean.
    """
    if not exact.has_moment(quantity, 2):
        return
    mean, sd = exact.mean(quantity), exact.sd(quantity)
    if not np.isfinite(mean + sd):
        return
    floor = _ROUNDING * mean
    unit = max(sd, floor, np.finfo(float).tiny)
    scores = (values - mean) / unit
    error = unit * max(1, scores.std()) / np.sqrt(_ess(scores))
    yield _scored("mean", mean, values.mean(), max(error, floor))
    if not exact.has_moment(quantity, 4):
        return
    squares = (scores - scores.mean()) ** 2
    spread = np.sqrt(squares.mean())
    # The error of a variance, over the sum of the two standard deviations, is that of their gap.
    factor = unit / np.sqrt(_ess(squares)) / (1 + spread)
    error = max(factor * squares.std(), floor)
    # The exact error is slow to find, and matters only where it may excuse a large z.
    if abs(unit * spread - sd) > 2 * error:
        error = max(error, factor * np.sqrt(max(_kurtosis(exact, quantity, mean, unit) - 1, 0)))
    yield _scored("sd", sd, unit * spread, error)


def _kurtosis(exact: Posterior, quantity: Quantity, mean: float, sd: float) -> float:
    """Return roughly the exact fourth moment in standard deviations."""
    chances = special.ndtr(_SCORES), special.ndtr(-_SCORES)
    squares = ((exact._distribution.rough_quantile(quantity, *chances) - mean) / sd) ** 2
    weights = special.softmax(-(_SCORES**2) / 2)
    # If most of the variance lies beyond these quantiles, no run will ever see it.
    return weights @ squares**2 if weights @ squares > 0.25 else 1 / special.ndtr(_SCORES[0])


def _quantiles(values: np.ndarray, exact: Posterior, quantity: Quantity) -> Iterator[_Row]:
    """Compare quantiles, with errors that hold for a skewed posterior and for one with atoms.

    A share p of the draws lie below a sample quantile. Its z is the signed root of the binomial
    likelihood ratio between p and the exact CDF there, and the error is what gives that z.
    """
    p = np.array(list(_LEVELS.values()))
    sampled = np.quantile(values, p, method="inverted_cdf")
    # The two differ where the quantile is an atom, and one of them may then be constant.
    sizes = np.array([min(_ess(values <= cut), _ess(values < cut)) for cut in sampled])
    # At an atom the CDF jumps, and any value within the jump will do.
    edges = np.outer([1 - _ROUNDING, 1 + _ROUNDING], np.minimum(sampled, 1e308))
    before, after = exact.cdf(quantity, edges.ravel()).values.reshape(2, -1)
    # Infinity is such an atom, of a log-logistic mean life. So is 0, for values that underflow.
    after[sampled == 0] = exact.cdf(quantity, np.finfo(float).tiny) if 0 in sampled else 0
    chance = np.clip(p, before, np.where(sampled == np.inf, 1, after))
    z = np.sqrt(2 * sizes * (special.kl_div(p, chance) + special.kl_div(1 - p, 1 - chance)))
    expected = exact.quantile(quantity, p).values
    gaps = np.where(sampled == expected, 0.0, sampled - expected)
    errors = np.fmax(np.where(z > 0, np.abs(gaps) / z, 0), _ROUNDING * expected)
    # An infinite gap has no error to be measured in, but still has its z.
    z = np.where(np.isinf(gaps), np.sign(gaps) * z, np.where(gaps == 0, 0.0, gaps / errors))
    return map(_Row, _LEVELS, expected, sampled, errors, np.where(np.isnan(z), np.inf, z))
