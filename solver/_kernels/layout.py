"""The arrays that kernels read and write. N counts the nodes.

The node is the last index of every table, so that loops run along contiguous memory and vectorise.
A reward of −∞ marks what is not allowed.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

# What a node does. Kernels treat an edge whose value is given as a forced STOP.
WAIT, IMPULSE, STOP, GIVEN = 0, 1, 2, 3
# The slots of a generator's row that hold the two neighbours along a line, and the first other one.
BELOW, ABOVE, FAR = 0, 1, 2
# How hard a search looks: near the last best value only, at a few others too, or everywhere.
POLISH, SCAN, THOROUGH = 0, 1, 2
# Added to right-hand sides, so that a value that decays to 0 never becomes a slow denormal float.
TINY = 1e-250
NEGLIGIBLE = 1e20 * TINY  # What TINY may add up to. Anything smaller is reported as 0.


class Rows(NamedTuple):
    """One sparse row for each node, under that node's current control or impulse choice.

    For waiting, row i is the generator:  Σₖ weightₖ (v[columnₖ] − v[i]) − decay v[i] + reward.
    For the impulse, it is MV:            Σₖ weightₖ v[columnₖ] + reward.
    """

    weight: Array  # (slots, N)
    column: Array  # (slots, N)
    shared: Array  # (slots,): whether all nodes have the same column in this slot
    decay: Array
    reward: Array
    rough: Array  # 1 where the row is upwinded, or has no diffusion along an axis that moves


class Program(NamedTuple):
    """Instructions for the interpreter. Those before `body` depend on no control or choice."""

    code: Array  # (instructions, 5): the operation, its result's register and three operands
    body: int
    results: Array  # The register of each result, or −1 for one that Python has tabulated.
    tables: Array


class Search(NamedTuple):
    """The maximisation over the controls, or over the impulse choices.

    An *option* is one combination of the listed values. Under each option, the D continuous
    decisions keep their best values from one search to the next.
    """

    objective: Program
    rows: Program  # Its results are the weights, the columns, decay, reward and rough.
    low: Array  # (D, N)
    high: Array
    best: Array  # (options, D, N)
    earlier: Array  # A copy of `best`, in which a node may read its neighbours' values.
    radius: Array  # (options, D, N): the distance at which to probe next
    option: Array  # (N,)
    draws: Array  # (draws, D, 2): points to scan, as `scan` reads them
    strides: Array  # From a node to its neighbour along each axis.
    per_time: bool  # Whether the objective is a rate, as for controls, or a lump sum.


class Bench(NamedTuple):
    """One thread's scratch space. A search works on a block of nodes at once, one in each lane."""

    registers: Array  # (registers, lanes). The first D hold the continuous decisions.
    nodes: Array  # (lanes,): the node in each lane
    callback: int  # The address of the function that applies what only Python can.
    point: Array  # (D, lanes): the best values so far
    low: Array  # (D, lanes): the ends of their ranges
    high: Array
    radius: Array  # (D, lanes)
    direction: Array  # (D, lanes): the line along which to search
    anchor: Array  # (D, lanes): `point` after the last round over all D decisions
    lanes: Array  # Further numbers for each lane, laid out by `line_search`.


class Limiter(NamedTuple):
    """The axes along which first-order differences are corrected. See `limiter`."""

    field: Array  # (axes,): the row of `Work.fields` that takes the result
    stride: Array
    length: Array  # The nodes along the axis.
    width: Array  # (axes, N): of the cell that starts at each node


class System(NamedTuple):
    """One time step's inequality: max(waiting, impulse − v, stopping − v) = 0."""

    waiting: Rows
    impulse: Rows
    stopping: Array
    controls: Search
    choices: Search
    limiter: Limiter


class Work(NamedTuple):
    """One time step's unknowns. The time derivative is rhs − shift · value."""

    fields: Array  # (1 + axes, N + 2): the value and each axis's bends, with a margin of one node
    value: Array
    action: Array
    last: Array  # The value one step nearer to T...
    older: Array  # ...and two.
    before: Array  # The value before the latest evaluation.
    shift: Array
    rhs: Array
    excess: Array  # shift + decay
    diagonal: Array  # |excess| + Σ |weight|, which is the diagonal wherever the row is monotone
    gain: Array  # The residual of waiting.
    intervened: Array  # MV
    scratch: Array


class Steps(NamedTuple):
    """The time steps, counted back from T. A stationary problem has one, of infinite length."""

    size: Array
    ratio: Array  # To the step before, for BDF2; or 0 for an Euler step.
    carried_on: Array  # The same for any step, or 0 if the value's last change was no smooth one.
    effort: Array  # Of the searches.
    bending: Array  # Whether the step takes new bends from the one before.
    instant: Array  # Whether the step only applies what happens on a date.
    limited: bool  # Whether BDF2's overshoots are limited where the row is rough...
    limit_acting: bool  # ...and also where one acts, as the rights to do so change with time.


class Tolerance(NamedTuple):
    """Gains that policy iteration may leave untaken, as changes of the value in one step."""

    action: float
    decision: float  # For a better control or impulse choice under the same action.


class Switches(NamedTuple):
    """Where waiting and acting meet along the lines of the one continuous state."""

    step: Array
    line: Array
    point: Array
    node: Array  # The place of the first acting node.
    side: Array  # 1 if one acts above the point, and −1 if below.


class Decided(NamedTuple):
    """The kept controls, or the kept impulse choices."""

    option: Array  # (kept, N)
    values: Array  # (kept, D, N)


class Record(NamedTuple):
    """What is kept of each step."""

    slot: Array  # (steps,): the row of the arrays below that keeps the step, or −1
    value: Array
    obstacle: Array
    action: Array
    controls: Decided
    choices: Decided
    iterations: Array  # (steps,)
    residual: Array  # (steps,)
    axis: Array  # The nodes of the one continuous state; empty if there is not just one.
    given: Array  # (N,): whether the node's value is given
    switches: Switches
    filled: Array  # (1,): how many of the switches are in use
