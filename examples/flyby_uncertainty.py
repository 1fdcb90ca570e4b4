"""Carries an orbit's uncertainty through a flyby of the Earth, by a Taylor map. Units are km and s."""

import numpy as np

import jetstep

earth = jetstep.models.two_body(398600.4418)
start, day = np.array([-2e5, 2e4, 0, 4, 0, 0]), 86400
spread = np.array([300, 300, 0.005, 0.005])

# The uncertainty lies in the plane of the orbit.
variations = jetstep.Variations(earth, by=["x", "y", "vx", "vy"], order=4)
probe = variations.integrator(start)
probe.propagate_until(day)
flyby = variations.taylor_map(probe)

mean, covariance = flyby.moments(np.diag(spread**2))
print("the mean lies off the nominal orbit by", (mean - variations.states(probe))[:2].round(), "km")
print("the position's standard deviations are", np.sqrt(np.diag(covariance))[:2].round(), "km")
print("the map is good to 1 km for deviations up to", flyby.radius(1).round(3))

# A thousand clones, integrated one by one, show what the map and its first order leave out.
deviations = np.random.default_rng(0).normal(0, spread, (1000, 4))
starts = np.tile(start, (1000, 1))
starts[:, [0, 1, 3, 4]] += deviations
clones = jetstep.Ensemble(earth).propagate_until(starts, day).state
linear = variations.states(probe) + deviations @ flyby.jacobian.T
misses = [np.abs(states - clones).max() for states in (linear, flyby(deviations))]
estimate = flyby.error(deviations).max()
print(f"the worst miss is {misses[0]:.0f} km to first order, and {misses[1]:.2f} km to fourth")
print(f"the map itself estimates at most {estimate:.2f} km")
assert misses[1] < min(estimate, misses[0] / 100)
