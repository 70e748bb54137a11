"""The hierarchical model of lots by brute force, on fixed Gauss rules and SciPy's distributions."""

import numpy as np
from scipy import special, stats

import pm_shrinkage as pms
from tests.posteriors.oracle import gauss

#: Failures and thousands of hours of ten pumps (Gaver and O'Muircheartaigh, 1987).
PUMPS = [
    *[(5, 94.32), (1, 15.72), (5, 62.88), (14, 125.76), (3, 5.24)],
    *[(19, 31.44), (1, 1.048), (1, 1.048), (4, 2.096), (22, 10.48)],
]


def lots_of(totals):
    return [pms.LifeTest.from_totals(r, time, stopped_at="time") for r, time in totals]


class Lots:
    """`typical` is the distribution of the typical lot's theta, or None for 1 / theta."""

    @np.errstate(all="ignore")
    def __init__(self, totals, typical=None, spread=1.0, fine=False):
        self.r, self.time = np.array(totals, dtype=float).T
        self.typical = typical
        edges = np.linspace(0, 3, 13) if fine else np.r_[0, 0.02, 0.07, 0.15 * 1.8 ** np.arange(8)]
        self.c, weights = gauss(spread * edges)
        self.log_outer = (np.log(weights) + stats.halfnorm(scale=spread).logpdf(self.c))[:, None]
        self.k = self.c[:, None] ** -2.0
        centre = np.log(self.time.sum() / max(self.r.sum(), 1))
        self.ends = np.log(typical.support()) if typical else [-np.inf, np.inf]
        self.edges = np.clip(centre + np.sinh(np.linspace(-8, 5, 40)) / 2, *self.ends) + 0 * self.k
        self.log_b, log_weights = self.rule(self.edges)
        self.log_evidence = special.logsumexp(log_weights)
        self.weights = np.exp(log_weights - self.log_evidence)

    def rule(self, edges):
        m, weights = gauss(edges)
        log_b, total = m + np.log(self.k), self.log_outer + np.log(weights)
        if self.typical:
            total = total + self.typical.logpdf(np.exp(m)) + m
        for r, time in zip(self.r, self.time, strict=True):
            rising = np.log(self.k + np.arange(r)).sum(axis=1, keepdims=True)
            log_gain = np.logaddexp(0, np.log(time) - log_b)
            total = total + rising - r * log_b - (self.k + r) * log_gain
        return log_b, np.fmax(total, -np.inf)

    def expect(self, lot, f):
        """Return the mean of a function of the shape and the rate of a lot's gamma."""
        values = f(self.k + self.r[lot], np.exp(self.log_b) + self.time[lot])
        return (self.weights * values).sum()

    @np.errstate(all="ignore")
    def cdf(self, lot, rate):
        """Return the chance that the rate of a lot, or of a new one for None, is at most this."""
        r, time = (0, 0) if lot is None else (self.r[lot], self.time[lot])
        # For a small c that chance jumps where the typical rate passes this one.
        jump = -np.log(rate) + self.c[:, None] * np.array([-9, -3, 0, 3, 9])
        log_b, log_weights = self.rule(np.sort(np.c_[self.edges, np.clip(jump, *self.ends)]))
        log_x = np.log(rate) + np.logaddexp(log_b, np.log(time))
        shape = self.k + r
        tiny = np.exp(shape * log_x - special.gammaln(shape + 1))
        chance = np.where(log_x < -600, tiny, special.gammainc(shape, np.exp(log_x)))
        return (np.exp(log_weights - self.log_evidence) * chance).sum()
