"""Fit many tests with one compiled model.

Each test still goes through `pms.build_model`. The numbers that it derives from the data are
then copied, by name, into the compiled graph of an earlier model with the same prior and family.
"""

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs

import pm_shrinkage as pms

# A row of each kind, so that the compiled graph serves any censoring.
TEMPLATE = pms.LifeTest.from_intervals([0.71, 1.3, 0, 0.93], [0.71, np.inf, 0.83, 1.7])


def numbers_of(model):
    """Return the named arrays behind a model's density."""
    graphs = list(model.potentials)
    for variable in model.free_RVs:
        value, transform = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
        graphs.append(transform.log_jac_det(value, *variable.owner.inputs))
    return {
        leaf.name: leaf.get_value() if hasattr(leaf, "get_value") else leaf.data
        for leaf in graph_inputs(graphs)
        if leaf.name and (hasattr(leaf, "get_value") or hasattr(leaf, "data"))
    }


class Refitter:
    """PyMC's NUTS with its default settings, on the collapsed model of any test."""

    def __init__(self, prior, family):
        self.prior, self.family = prior, family
        model = pms.build_model(TEMPLATE, prior, family, pointwise=False)
        self.names = [variable.name for variable in model.free_RVs]
        self.origin = {name: 0 * value for name, value in model.initial_point().items()}
        self.slots = {name: pytensor.shared(value) for name, value in numbers_of(model).items()}
        graphs = [model.logp(), *model.replace_rvs_by_values(model.free_RVs)]
        with pm.Model() as self.shell:
            flat = {name: pm.Flat(name, shape=x.shape) for name, x in self.origin.items()}
            known = self.slots | {name: self.shell.rvs_to_values[x] for name, x in flat.items()}
            swaps = {leaf: known[leaf.name] for leaf in graph_inputs(graphs) if leaf.name in known}
            outputs = clone_replace(graphs, swaps, rebuild_strict=False)
            pm.Potential("density", outputs[0])
            self.step = pm.NUTS()
        self.evaluate = self.shell.compile_fn(outputs)

    def load(self, test):
        """Put a test's numbers into the compiled graph, and return its own model."""
        model = pms.build_model(test, self.prior, self.family, pointwise=False)
        numbers = numbers_of(model)
        for name, slot in self.slots.items():
            slot.set_value(numbers.pop(name, np.empty(0)))
        assert not numbers, f"the compiled graph has no place for {list(numbers)}"
        return model

    def verify(self, test):
        """Confirm that the compiled graph gives the density of the test's own model."""
        own = self.load(test).compile_logp(mode="FAST_COMPILE")
        point = {name: value + 0.3 for name, value in self.origin.items()}
        np.testing.assert_allclose(self.evaluate(point)[0], own(point), rtol=1e-9)

    def sample(self, test, rng, *, chains, tune, draws):
        """Return the draws as `pm.sample` would, with the free variables only."""
        self.load(test)
        runs = np.array([self._chain(stream, tune, draws) for stream in rng.spawn(chains)])
        *values, diverging = ((("chain", "draw"), column) for column in np.moveaxis(runs, -1, 0))
        posterior = xr.Dataset(dict(zip(self.names, values, strict=True)))
        stats = xr.Dataset({"diverging": diverging})
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})

    def _chain(self, rng, tune, draws):
        point = {name: x + rng.uniform(-1, 1, x.shape) for name, x in self.origin.items()}
        self.step.rng = rng
        self.step.potential.set_rng(rng)
        self.step.reset_tuning()
        self.step.iter_count, self.step.tune = 0, True
        for _ in range(tune):
            point, _ = self.step.step(point)
        self.step.stop_tuning()
        rows = []
        for _ in range(draws):
            point, [stats] = self.step.step(point)
            rows.append([*self.evaluate(point)[1:], stats["diverging"]])
        return rows
