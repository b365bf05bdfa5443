"""The arrays that kernels read and write. N counts nodes, C controls and Z impulse choices.

Tables have the node as their last index, so that a search over controls or choices runs along
contiguous memory and vectorises. A reward of −∞ marks what is not allowed.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

WAIT, JUMP, STOP, GIVEN = 0, 1, 2, 3  # Kernels treat a given value as a forced STOP.
DECAY, REWARD = -2, -1  # The last two terms of a generator.
BLOCK = 1280  # Nodes searched together, so that their partial sums stay in cache.
TINY = 1e-250  # Added to right-hand sides: a value that decays to this stays a normal float.


class Generator(NamedTuple):
    """Hᶜv(i) = Σₖ weightₖ (v[i + offsetₖ] − v[i]) − decay v[i] + reward, for each control c.

    Term k under control c is `rows[first[k] + c * varies[k]]`: one that no control changes is
    stored once. The first two offsets are −1 and +1.
    """

    rows: Array
    first: Array
    varies: Array
    offsets: Array
    controls: int
    smooth: Array  # (C, N): there is diffusion and no upwinding, so BDF2 is safe

    def term(self, k: int) -> Array:
        """Term k's rows: one for each control, or one for all."""
        return self.rows[self.first[k] :][: self.controls if self.varies[k] else 1]


class Obstacles(NamedTuple):
    """What acting gives: `floor` by stopping, or `reward` and the value in a target cell.

    `cell` is the flat index of the cell's first corner, and `fraction` the target's place in it
    along each axis. If no target depends on the node, their last dimension is 1.
    """

    floor: Array  # (N,)
    reward: Array  # (Z, N)
    cell: Array  # (Z, N or 1)
    fraction: Array  # (axes, Z, N or 1)
    strides: Array  # (axes,)
    monge: (
        Array  # `reward` transposed if the best choice never falls as the node rises; else empty.
    )
    given: Array  # Indices of the nodes whose value is `floor`.


Tables = tuple[Generator, Obstacles]


class Work(NamedTuple):
    """One time step's unknowns: the value, the policy, and the best reply to the value."""

    padded: Array  # `value`, with margins so that no offset needs a bounds check
    value: Array
    last: Array  # The value one step nearer to T...
    older: Array  # ...and two.
    before: Array  # The value before the latest evaluation.
    shift: Array  # The time derivative is rhs − shift · value.
    rhs: Array
    action: Array
    control: Array
    choice: Array
    terms: Array  # (terms, N): the generator's rows under `control`
    excess: Array  # shift + decay
    diagonal: Array  # excess + the weights
    gain: Array  # The residual of waiting, under `best_control`.
    best_control: Array
    jump: Array  # MV, under `best_choice`.
    best_choice: Array
    scratch: Array  # At least N, Z and two blocks long.


class Record(NamedTuple):
    """What is kept of each step. Steps count back from T."""

    slot: Array  # (steps,): the row of the arrays below that keeps the step, or −1
    value: Array
    obstacle: Array
    action: Array
    control: Array
    choice: Array
    iterations: Array  # (steps,)
    residual: Array  # (steps,)
    nodes: Array  # The axis if there is one state; otherwise empty.
    switches: Array  # Rows of (step, switch point, acting node, side)...
    filled: Array  # (1,): ...of which this many are in use.
