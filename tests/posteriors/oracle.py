"""Posteriors by brute force: fixed Gauss rules on the definitions, with SciPy alone.

A prior is a function of (w, v) that gives (weight, part) pairs. A part is a log density of
u = log theta, or a number for a point mass.
"""

import numpy as np
from scipy import optimize, special

import pm_shrinkage as pms

NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
SPREAD = np.sinh(np.linspace(-7.5, 7.5, 61))


def gauss(edges):
    """Return nodes and weights on the panels along the last axis."""
    half = np.diff(edges)[..., None] / 2
    flat = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (1 + NODES)).reshape(flat), (half * WEIGHTS).reshape(
        flat
    )


def survival(w, z):
    return np.exp(-z) if w == 1 else special.gammaincc(w, z)


def failure(w, z):
    return -np.expm1(-z) if w == 1 else special.gammainc(w, z)


def standardised(t, u, v, location=0):
    return np.exp(v * np.log(np.maximum(t - location, 0)) - u)


def log_pdf(t, u, w, v, location=0):
    z = standardised(t, u, v, location)
    return np.log(v) + special.xlogy(w * v - 1, t - location) - w * u - z - special.gammaln(w)


def log_likelihood(test, u, w, v, location=0):
    total = 0
    for lower, upper, count in zip(test.lower, test.upper, test.counts, strict=True):
        if lower == upper:
            total = total + count * log_pdf(lower, u, w, v, location)
            continue
        a = standardised(lower, u, v, location)
        chance = survival(w, a)
        if upper < np.inf:
            b = standardised(upper, u, v, location)
            chance = np.where(a > w, chance - survival(w, b), failure(w, b) - failure(w, a))
        total = total + count * np.log(chance)
    return total


def value(quantity, u, w, v, location=0):
    scale = np.exp(u / v)
    if isinstance(quantity, pms.Quantile):
        return location + scale * special.gammaincinv(w, quantity.p) ** (1 / v)
    if isinstance(quantity, pms.Reliability):
        return survival(w, standardised(quantity.t, u, v, location))
    if isinstance(quantity, pms.Hazard):
        t = quantity.t
        limit = np.where(t > location, v * t ** (v - 1) * np.exp(-u), 0)
        z = standardised(t, u, v)
        if w == 1:
            return limit
        return np.where(z < 600, np.exp(log_pdf(t, u, w, v)) / survival(w, z), limit)
    return {
        "theta": np.exp(u),
        "rate": np.exp(-u),
        "scale": scale,
        "mean_life": location + scale * special.poch(w, 1 / v),
        "location": location + 0 * u,
        "shape": v + 0 * u,
    }[quantity]


def solve(quantity, target, w, v, location=0):
    """Bisect for the u at which a quantity passes a target. Also say if it rises with u."""
    rising = not (quantity == "rate" or isinstance(quantity, pms.Hazard))
    low, high = -600.0 + 0 * (v + location), 600.0
    for _ in range(64):
        middle = (low + high) / 2
        past = (value(quantity, middle, w, v, location) > target) == rising
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high, rising


def inverse_gamma(alpha, log_beta):
    return lambda u: alpha * (log_beta - u) - np.exp(log_beta - u) - special.gammaln(alpha)


def beta_on_reliability(a, b, t, w, v):
    def log_density(u):
        z = standardised(t, u, v)
        log_slope = w * np.log(z) - z - special.gammaln(w)
        body = (a - 1) * np.log(survival(w, z)) + (b - 1) * np.log(failure(w, z))
        return np.where(np.isfinite(body), body + log_slope - special.betaln(a, b), -np.inf)

    return log_density


class Oracle:
    """Give `shape` or `location` as bounds to integrate over that too."""

    def __init__(self, test, prior, w=1, v=1, shape=None, location=None):
        self.test, self.prior, self.w, self.v = test, prior, w, v
        self.shape, self.location = shape, location
        self.whole, self.top = {}, 0
        self.top = max(np.max(part[-1]) for part in self._nodes())
        self.mass = 1
        self.mass = self.expect("theta", lambda _: 1)
        self.log_evidence = self.top + np.log(self.mass)

    def _ends(self):
        return self.shape or (self.location[0], min(self.location[1], self.test.upper.min()))

    def _given(self, x):
        return (x, 0) if self.shape else (self.v, x)

    def _outer(self, breaks):
        if not (self.shape or self.location):
            return np.full((1, 1), float(self.v)), np.zeros((1, 1)), 0
        ends = self._ends()
        if self.location:
            breaks = [*breaks, *self.test.lower]
        cuts = np.unique(np.clip([*ends, *breaks], *ends))
        cuts = np.log(cuts) if self.shape else cuts
        graded = np.r_[0, special.expit(np.sinh(np.linspace(-2.8, 2.8, 19))), 1]
        x, weights = (
            a.reshape(-1, 1) for a in gauss(cuts[:-1, None] + np.diff(cuts)[:, None] * graded)
        )
        span = np.ptp(np.log(self.shape) if self.shape else self.location)
        return *self._given(np.exp(x) if self.shape else x), np.log(weights / span)

    @np.errstate(all="ignore")
    def _nodes(self, breaks=(), cut=None):
        """Return (u, v, location, log weight) for each part, with a panel edge at the cut."""
        if cut is None and tuple(breaks) in self.whole:
            return self.whole[tuple(breaks)]
        v, location, log_outer = self._outer(breaks)
        found = []
        for weight, part in self.prior(self.w, v):

            def log_joint(u, part=part):
                log_prior = part(u) if callable(part) else 0
                return np.fmax(
                    log_prior + log_likelihood(self.test, u, self.w, v, location), -np.inf
                )

            if callable(part):
                centre = v * np.log(self.test.lower.max() or self.test.upper.min()) + 0 * location
                for step in (4, 0.4, 0.04):
                    scan = centre + step * np.arange(-10, 11)
                    centre = np.take_along_axis(scan, log_joint(scan).argmax(1)[:, None], 1)
                edges = centre + 0.2 * SPREAD
                if cut:
                    near = solve(*cut, self.w, v, location)[0] + 0.02 * SPREAD[14:-14:2]
                    edges = np.sort(np.hstack([edges, near]))
                u, weights = gauss(edges)
            else:
                u, weights = part + 0 * (v + location), 1
            found.append((u, v, location, log_joint(u) + np.log(weight * weights) + log_outer))
        if cut is None:
            self.whole[tuple(breaks)] = found
        return found

    def _breaks(self, quantity):
        return [quantity.t] if self.location and hasattr(quantity, "t") else []

    @np.errstate(all="ignore")
    def _sum(self, nodes, f):
        total = 0
        for u, v, location, log_weight in nodes:
            weight = np.exp(log_weight - self.top)
            total += np.sum(np.where(weight > 0, weight * f(u, self.w, v, location), 0))
        return total / self.mass

    def expect(self, quantity, g):
        return self._sum(self._nodes(self._breaks(quantity)), lambda *at: g(value(quantity, *at)))

    def mean(self, quantity):
        return self.expect(quantity, lambda x: x)

    def sd(self, quantity):
        mean = self.mean(quantity)
        return np.sqrt(self.expect(quantity, lambda x: (x - mean) ** 2))

    def weights(self):
        return [self._sum([part], lambda *_: 1) for part in self._nodes()]

    @np.errstate(all="ignore")
    def _crossings(self, quantity, target):
        """Find the values of the second parameter at which a point mass passes the target."""

        def excess(x):
            v, location = self._given(x)
            points = [part for _, part in self.prior(self.w, v) if not callable(part)]
            return value(quantity, points[0], self.w, v, location) - target if points else 0 * x

        scan = np.linspace(*self._ends(), 200)
        signs = np.sign(np.round(excess(scan) / target, 12) + 0 * scan)
        where = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        return [optimize.brentq(excess, scan[i], scan[i + 1], xtol=1e-15) for i in where]

    def tails(self, quantity, target):
        """Return the chances that the quantity is at most the target, and above it."""
        breaks = self._breaks(quantity)
        if self.location or quantity == "shape":
            breaks.append(target)
        if self.shape or self.location:
            breaks += self._crossings(quantity, target)
        nodes = self._nodes(
            breaks, None if quantity in ("shape", "location") else (quantity, target)
        )
        return (
            self._sum(nodes, lambda *at: value(quantity, *at) <= target),
            self._sum(nodes, lambda *at: value(quantity, *at) > target),
        )

    def linex(self, quantity, a):
        return -np.log1p(self.expect(quantity, lambda x: np.expm1(-a * x))) / a

    def relative_linex(self, quantity, a, near):
        target = np.exp(a) * self.expect(quantity, lambda x: 1 / x)

        def excess(q):
            return self.expect(quantity, lambda x: np.exp(a * q / x) / x) - target

        return optimize.brentq(excess, near * 0.99, near * 1.01, xtol=1e-13 * near)
