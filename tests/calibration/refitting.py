"""Fit many tests with one compiled model.

Each test still goes through `pms.build_model`. The numbers that it derives from the data are
then copied, by name, into the compiled graph of an earlier model with the same prior and family.
"""

from unittest import mock

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs

import pm_shrinkage as pms
from pm_shrinkage.models import collapsed

_merged_rows = collapsed._merged_rows
_KINDS = {kind: kind for kind in ("timed", "survived", "left", "between")} | {"entered": "survived"}


def _rows_of_every_kind(test):
    """Give the kinds that a test lacks as empty arrays, so that one graph serves any censoring."""
    found = {rows[0]: rows for rows in _merged_rows(test)}
    return [found.get(name, (name, kind, *np.empty((3, 0)))) for name, kind in _KINDS.items()]


def numbers_of(model):
    """Return the named arrays behind a model's density."""
    graphs = list(model.potentials)
    for variable in model.free_RVs:
        value, transform = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
        inputs = value, *variable.owner.inputs
        graphs += transform.backward(*inputs), transform.log_jac_det(*inputs)
    return {
        leaf.name: leaf.get_value() if hasattr(leaf, "get_value") else leaf.data
        for leaf in graph_inputs(graphs)
        if leaf.name and (hasattr(leaf, "get_value") or hasattr(leaf, "data"))
    }


class Refitter:
    """PyMC's NUTS with its default settings, on the collapsed model of any test."""

    def __init__(self, prior, family):
        self.prior, self.family, self._compiled = prior, family, {}

    def _build(self, test):
        return pms.build_model(test, self.prior, self.family, pointwise=False)

    def load(self, test):
        """Return a compiled graph that holds a test's numbers."""
        with mock.patch.object(collapsed, "_merged_rows", _rows_of_every_kind):
            model = self._build(test)
        numbers = numbers_of(model)
        # A posterior with two peaks has more coordinates than one with one, and another graph.
        layout = frozenset((name, x.shape[-1]) for name, x in numbers.items() if "warp" in name)
        if layout not in self._compiled:
            self._compiled[layout] = _Compiled(model)
        compiled = self._compiled[layout]
        assert numbers.keys() == compiled.slots.keys()
        for name, slot in compiled.slots.items():
            slot.set_value(numbers[name])
        return compiled

    def verify(self, test):
        """Confirm that the compiled graph gives the density of the test's own model."""
        compiled, own = self.load(test), self._build(test).compile_logp(mode="FAST_COMPILE")
        point = {name: value + 0.3 for name, value in compiled.origin.items()}
        np.testing.assert_allclose(compiled.evaluate(point)[0], own(point), rtol=1e-9)

    def sample(self, test, rng, *, chains, tune, draws):
        """Return the draws as `pm.sample` would, with the free scalar variables only."""
        compiled = self.load(test)
        runs = np.array([compiled.chain(stream, tune, draws) for stream in rng.spawn(chains)])
        *values, diverging = ((("chain", "draw"), column) for column in np.moveaxis(runs, -1, 0))
        posterior = xr.Dataset(dict(zip(compiled.names, values, strict=True)))
        stats = xr.Dataset({"diverging": diverging})
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})


class _Compiled:
    """A model's density and sampler, with a slot for each of its named arrays."""

    def __init__(self, model):
        scalars = [variable for variable in model.free_RVs if not variable.ndim]
        self.names = [variable.name for variable in scalars]
        self.origin = {name: 0 * value for name, value in model.initial_point().items()}
        self.slots = {name: pytensor.shared(value) for name, value in numbers_of(model).items()}
        graphs = [model.logp(), *model.replace_rvs_by_values(scalars)]
        with pm.Model() as self.shell:
            flat = {name: pm.Flat(name, shape=x.shape) for name, x in self.origin.items()}
            known = self.slots | {name: self.shell.rvs_to_values[x] for name, x in flat.items()}
            swaps = {leaf: known[leaf.name] for leaf in graph_inputs(graphs) if leaf.name in known}
            outputs = clone_replace(graphs, swaps, rebuild_strict=False)
            pm.Potential("density", outputs[0])
            self.step = pm.NUTS()
        self.evaluate = self.shell.compile_fn(outputs)

    def chain(self, rng, tune, draws):
        """Return a row for each draw: the variables, and whether it diverged."""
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
