"""The fans, and a guess of their mean life that is five times too high."""

import pm_shrinkage as pms

fans = pms.load_dataset("fans")
guess = pms.Guess(145_000)
prior = pms.priors.mean_matched(guess, strength=10)
print(f"The data alone say {pms.estimate(fans, pms.estimators.MLE(), 'mean_life'):,.0f} hours.")

# Do the data conflict with the guess? Field data state no plan, so this warns that it assumes one.
trusting = pms.posterior(fans, prior)
chance = trusting.conflict()
print(f"Trusting the guess gives {trusting.mean('mean_life'):,.0f} hours,")
print(f"but data this extreme then have probability {chance:.4f}.")

# A robust prior lets go of it.
robust = pms.posterior(fans, pms.priors.robust(prior))
print(f"The robust prior gives {robust.mean('mean_life'):,.0f} hours,")
print(f"with {robust.weights['informative']:.1%} of its weight left on the guess.")

# How right would the guess have had to be?
plan = pms.plans.TypeII(fans.n, fans.failures)
low, high = pms.safe_range(pms.estimators.Bayes(prior), plan, "mean_life")
print(f"Strength 10 beats the MLE only for a true mean life from {low:,.0f} to {high:,.0f}.")


# How strongly can a guess be trusted that might be five times out?
def bayes(strength):
    return pms.estimators.Bayes(pms.priors.mean_matched(guess, strength))


tuned = pms.tune(bayes, plan, "mean_life", bounds=(1.01, 20), factor=5, floor=0.8)
print(f"Strength {tuned.constant:.2f} keeps an efficiency of {tuned.worst:.2f} or more,")
print(f"and has {tuned.efficiency:.2f} if the guess is right.")
print(f"It gives {pms.estimate(fans, tuned.estimator, 'mean_life'):,.0f} hours.")
