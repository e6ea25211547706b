"""Long-run behaviour of a finite Markov chain that need be neither irreducible nor aperiodic."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import SuperLU, splu

Floats = NDArray[np.float64]

LEAK = 1e-11
"""The chance a step of stopping, which makes I − P invertible however the chain falls apart."""

_MAX_REFINEMENTS = 200


def long_run_shares(chain: sparse.csr_array, start: Floats) -> Floats:
    """The share of time in each state, from the distribution `start` (the Cesàro limit).

    Each closed class has its own stationary distribution, weighted by the chance of ending in
    it (Puterman, Markov Decision Processes, appendix A).
    """
    count, labels = csgraph.connected_components(chain, connection="strong")
    sources, targets = chain.nonzero()
    closed = np.ones(count, dtype=np.bool_)
    closed[labels[sources[labels[sources] != labels[targets]]]] = False
    reached = np.zeros(len(start), dtype=np.bool_)
    for state in np.flatnonzero(start):
        reached[csgraph.breadth_first_order(chain, state, return_predecessors=False)] = True
    recurrent = np.flatnonzero(reached & closed[labels])
    transient = np.flatnonzero(reached & ~closed[labels])
    _, classes = np.unique(labels[recurrent], return_inverse=True)

    moves, leaving = _jump_chain(chain)
    weights = np.ones(1)
    if classes.max() > 0:
        entering = start[recurrent]
        if transient.size:
            visits = _factor(moves[transient][:, transient]).solve(start[transient], "T")
            entering = entering + visits @ moves[transient][:, recurrent]
        weights = np.bincount(classes, entering) / entering.sum()

    # Inverse iteration. Fixing one state's share instead fails when that share is 1e-300.
    factors = _factor(moves[recurrent][:, recurrent])
    visits = np.ones(len(recurrent))
    for _ in range(_MAX_REFINEMENTS):
        previous, visits = visits, factors.solve(visits, "T")
        visits /= np.bincount(classes, visits)[classes]
        if abs(visits - previous).sum() < 1e-13 * len(weights):
            break
    time = visits.clip(0) * (leaving[recurrent].min() / leaving[recurrent])
    shares = np.zeros(len(start))
    shares[recurrent] = time * (weights / np.bincount(classes, time))[classes]
    return shares


def relative_values(chain: sparse.csr_array, reward: Floats) -> Floats:
    """The h of the Poisson equation h + g = reward + P h, with h[0] = 0.

    Where closed classes differ in their gain g, h differs by that gap ÷ LEAK, which is what
    policy iteration needs to leave the poorer class.
    """
    factors = _factor(chain)
    gain = LEAK * factors.solve(reward)[0]
    # Solving again without the gain keeps h's digits from drowning in gain ÷ LEAK.
    values = factors.solve(reward - gain)
    values = factors.solve(reward - gain - LEAK * values[0])
    return values - values[0]


def _jump_chain(chain: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
    """The chain seen only when it moves, and the chance of moving. It keeps tiny chances exact."""
    moves = chain - sparse.diags_array(chain.diagonal())
    leaving = moves.sum(axis=1)
    leaving[leaving == 0] = 1
    moves.data /= np.repeat(leaving, np.diff(moves.indptr))
    return moves, leaving


def _factor(chain: sparse.csr_array) -> SuperLU:
    matrix = sparse.eye_array(chain.shape[0], format="csr") * (1 + LEAK) - chain
    # The matrix is diagonally dominant, so it needs no pivoting, which would only add fill.
    return splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
