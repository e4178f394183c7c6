"""A plane Warren truss of three bays, solved by the stiffness method. Units: kN and mm.

The engine starts this script in a fresh copy of its folder, beside a file params.in.
"""

from pathlib import Path

import numpy as np

BAY, HEIGHT = 4000.0, 3000.0
NODES = np.array(
    [(BAY * step, 0.0) for step in range(4)] + [(BAY * (step + 0.5), HEIGHT) for step in range(3)]
)
CHORDS = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6)]
DIAGONALS = [(0, 4), (4, 1), (1, 5), (5, 2), (2, 6), (6, 3)]
SUPPORTS = [0, 1, 7]  # node 0 is pinned, and node 3 is on a roller


def read_params():
    lines = Path("params.in").read_text(encoding="utf-8").splitlines()[1:]
    return {name: float(value) for name, value in map(str.split, lines)}


def solve(E, A_chord, A_web, P_left, P_right):
    """Return the deflection under the left load, and the largest stress in MPa."""
    bars = CHORDS + DIAGONALS
    areas = np.array([A_chord] * len(CHORDS) + [A_web] * len(DIAGONALS))
    lengths = np.empty(len(bars))
    stretch = np.zeros((len(bars), NODES.size))  # of each bar, per displacement of each node
    for bar, (start, end) in enumerate(bars):
        lengths[bar] = np.linalg.norm(NODES[end] - NODES[start])
        direction = (NODES[end] - NODES[start]) / lengths[bar]
        stretch[bar, 2 * start : 2 * start + 2] = -direction
        stretch[bar, 2 * end : 2 * end + 2] = direction
    stiffness = stretch.T @ np.diag(E * areas / lengths) @ stretch

    loads = np.zeros(NODES.size)
    loads[[3, 5]] = -P_left, -P_right
    free = np.delete(np.arange(NODES.size), SUPPORTS)
    displacements = np.zeros(NODES.size)
    displacements[free] = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])
    stresses = 1000 * E * (stretch @ displacements) / lengths
    return -displacements[3], np.abs(stresses).max()


if __name__ == "__main__":
    np.savetxt("results.out", solve(**read_params()))
