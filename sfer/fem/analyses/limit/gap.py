"""Where the gap between the bounds arises: the error indicator of a limit analysis."""

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.equilibrium import Equilibrium
from sfer.fem.analyses.limit.factors import Bound


def gap_shares(lower: Bound, upper: Bound, kinematic: Equilibrium) -> Array:
    """[triangles]: their shares, which add up to 1.

    In the mechanism, the stresses of the upper bound do more work than those of the lower, and the excess adds up to
    the gap (Ciria, Peraire and Bonet, 2008). That misses where the lower bound locks in a region that the mechanism
    leaves rigid, so the like excess in the lower bound's own dual is added. With one solution only, its plastic work
    stands in, and with none all triangles count alike.
    """
    count = int(kinematic.owners.max()) + 1
    points = kinematic.sampling.shape[1]
    static, mechanism = lower.solution, upper.solution
    if static and mechanism:
        excess = (mechanism.strain_rates * (mechanism.stresses - kinematic.sampling @ static.stresses)).sum(axis=1)
        locking = (static.strain_rates * (static.stresses - mechanism.stresses[:points])).sum(axis=1)
        errors = np.abs(np.bincount(kinematic.owners, excess)) + np.abs(np.bincount(kinematic.owners[:points], locking))
    elif solution := static or mechanism:
        errors = np.bincount(kinematic.owners[: len(solution.by_radii)], np.abs(solution.by_radii))
    else:
        errors = np.ones(count)
    errors = errors + 1e-300
    return errors / errors.sum()
