"""The PyMC model beside a hand-written `pm.Censored` model, as ratios from one run.

    python tests/benchmarks/sampling.py

Lives are exponential, and a common bound censors 30% of them. Both sides use the same sampler
and settings, and a compile cache that an earlier fit has warmed.
"""

import argparse
import logging
import time
import timeit

import arviz as az
import numpy as np
import pymc as pm

import pm_shrinkage as pms

PRIOR = pms.priors.InverseGamma(2, 10)
STOP = -10 * np.log(0.3)
SETTINGS = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}


def make_test(n):
    return pms.simulate(pms.plans.TypeI(n, STOP), {"mean_life": 10}, random_seed=1)


def by_hand(test):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 10)
        times = np.repeat(test.lower, test.counts)
        pm.Censored("life", pm.Exponential.dist(rate), lower=None, upper=STOP, observed=times)
    return model


def ours(test, **options):
    return pms.sample(test, PRIOR, **SETTINGS, **options)


def theirs(test, **options):
    return pm.sample(model=by_hand(test), **SETTINGS, **options)


def effective_draws_per_second(fit, test, seed):
    """Time a whole fit, from building the model on, and check its answer."""
    fit(test, draws=5, tune=5)
    start = time.perf_counter()
    idata = fit(test, random_seed=seed)
    seconds = time.perf_counter() - start
    assert pms.check(idata, pms.posterior(test, PRIOR))["ok"].all()
    return float(az.ess(idata, var_names=["rate"])["rate"]) / seconds


def seconds_per_gradient(n):
    """Time the log density and gradient of both models, having checked that they agree."""
    test, x = make_test(n), np.array([0.3])
    models = pms.build_model(test, PRIOR), by_hand(test)
    mine, other = (model.logp_dlogp_function(ravel_inputs=True) for model in models)
    for function in (mine, other):
        function.set_extra_values({})
    # The models differ by a change of variable, so compare the likelihoods at one rate.
    [value] = models[0].value_vars
    outputs = [models[0].datalogp, *models[0].replace_rvs_by_values([models[0]["rate"]])]
    likelihood, rate = models[0].compile_fn(outputs)({value.name: x[0]})
    expected = models[1].compile_fn(models[1].datalogp)({"rate_log__": np.log(rate)})
    np.testing.assert_allclose(likelihood, expected, rtol=1e-10)
    calls = (lambda: mine(x)), (lambda: other(np.log([rate])))
    return [min(timeit.repeat(call, number=100, repeat=7)) / 100 for call in calls]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=200_000, help="in the sampled test")
    n = parser.parse_args().units
    logging.getLogger("pymc").setLevel(logging.ERROR)
    print(f"PyMC {pm.__version__}")
    mine, other = seconds_per_gradient(10_000)
    print(
        f"Log density and gradient, n = 10,000: {mine * 1e6:.0f} us beside {other * 1e6:.0f} us, "
        f"{other / mine:.1f} times as fast (target 1)"
    )
    # The quick fits take turns and give a median. The slow one runs once.
    tests = make_test(30), make_test(n)
    speeds = [[effective_draws_per_second(ours, test, seed) for test in tests] for seed in range(9)]
    small, large = np.median(speeds, axis=0)
    print(f"Effective draws a second: {small:.0f} at n = 30, {large:.0f} at n = {n:,}")
    peer = effective_draws_per_second(theirs, tests[1], 0)
    print(f"pm.Censored at n = {n:,}: {peer:.1f}, so {large / peer:.0f} times as many (target 40)")


if __name__ == "__main__":
    main()
