"""The ADI's jump integral: exact for values that are linear in S between the nodes."""

import numpy as np
from scipy.special import ndtr


def landing_weights(spots, mean, deviation):
    """[node, node]: E u(S exp(y)) for a normal y, if it lands on the grid. Then what leaves it, below and above.

    That above comes twice: as a chance, and as the expectation of S over the top node.
    """
    deviation = max(deviation, 1e-7)
    edges = (np.log(spots) - np.log(spots)[:, None] - mean) / deviation
    forwards = spots * np.exp(mean + deviation**2 / 2)
    chances, means = np.diff(ndtr(edges)), forwards[:, None] * np.diff(ndtr(edges - deviation))
    upper = (means - chances * spots[:-1]) / np.diff(spots)
    inside = np.pad(chances - upper, ((0, 0), (0, 1))) + np.pad(upper, ((0, 0), (1, 0)))
    inside[np.abs(inside) < 1e-30] = 0.0  # denormal numbers are slow
    grown = forwards * ndtr(deviation - edges[:, -1]) / spots[-1]
    return inside, ndtr(edges[:, 0]), ndtr(-edges[:, -1]), grown
