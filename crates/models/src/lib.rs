//! Ready equations for jetstep: N bodies, mascons, perturbed orbits.
