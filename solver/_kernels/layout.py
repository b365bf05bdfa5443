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
LOCAL, SCAN, THOROUGH = 0, 1, 2
# Added to right-hand sides, so that a value that decays to 0 never becomes a slow denormal float.
TINY = 1e-250
NEGLIGIBLE = 1e20 * TINY  # What TINY may add up to. Anything smaller is reported as 0.


class Rows(NamedTuple):
    """One sparse row for each node, under that node's current control or impulse choice.

    For waiting, row i is the generator:  Σₖ weightₖ (v[columnₖ] − v[i]) − decay v[i] + reward.
    For the impulse, it is MV:            Σₖ weightₖ v[columnₖ] + reward.
    The feet of characteristics have that second form too, with no reward.
    """

    weight: Array  # (slots, N)
    column: Array  # (slots, N)
    shared: Array  # (slots,): whether all nodes have the same column in this slot
    decay: Array
    reward: Array
    artificial: Array  # (corrected axes, N): the factor of V″ that the row adds in error
    velocity: Array  # (followed axes, N): that which leads to the feet


class Program(NamedTuple):
    """Instructions for the interpreter. Those before `body` depend on no control or choice."""

    code: Array  # (instructions, 5): the operation, its result's register and three operands
    body: int
    results: Array  # The register of each result, or −1 for one that Python has tabulated.
    tables: Array


class Targets(NamedTuple):
    """The pieces of a choice's range on which its reward and its target are linear. See `targets`.

    The choice moves the state along one `axis`, which is empty if there is no such search.
    """

    axis: Array
    stride: int
    choice: Array  # (options, ends, N): at each end of a piece
    reward: Array
    column: Array  # The node below that end's target...
    share: Array  # ...and the weight of the one above.
    first: Array  # (options, pieces, N): along the axis, the first node that a piece reaches
    last: Array
    restarts: Array  # Whether this window, or its slope, does not follow from the last node's.
    intercept: Array  # At the target y, the reward is intercept + slope · (y − axis[0])...
    slope: Array
    origin: Array  # ...and the choice is origin + scale · y.
    scale: Array
    line: Array  # (options, N): the first node of the line on which the targets lie
    bar: Array  # (N,): what another choice must be worth to be taken
    tolerance: Array
    moved: Array  # (N,): whether the latest search changed the choice
    queue: Array  # Scratch space for one line.
    keys: Array


class Search(NamedTuple):
    """The maximisation over the controls, or over the impulse choices.

    An *option* is one combination of the listed values. Under each option, the D continuous
    decisions keep their best values from one search to the next.
    """

    objective: Program
    kinks: Program  # If it has code: the steps to the objective's next kink below and above.
    rows: Program  # Its results are the tables of the `Rows` in their order, and then the feet's.
    low: Array  # (D, N)
    high: Array
    best: Array  # (options, D, N)
    earlier: Array  # A copy of `best`, in which a node may read its neighbours' values.
    radius: Array  # (options, D, N): the distance at which to probe next
    option: Array  # (N,)
    worth: Array  # (N,): the objective's maximum, or empty if that is not wanted
    trial_points: Array  # (trial points, D, 2): points to scan, as `scan` reads them
    always: int  # Every scan tries so many of the first of them.
    maps: Array  # (maps, 2, options or 1, N): a + b · point is the decision that meets a point
    aims: Array  # (D,): the map from a choice's target to that choice, or −1
    targets: Targets
    strides: Array  # From a node to its neighbour along each axis.
    cells: Array  # (axes, N): how many cells a node lies from 0, or 0 if no choice moves it there
    per_time: bool  # Whether the objective is a rate, as for controls, or a lump sum.
    exact: bool  # Whether any gain above rounding is taken, whatever the slack.
    rests: bool  # Whether a tie goes to the value that is nearest to 0. See `scan`.


class Caller(NamedTuple):
    """One thread's way into Python. See `callback`."""

    function: int  # The address of a Python function that reads and writes `message`.
    message: Array
    raised: Array  # The addresses of the first exception's parts, or 0. All threads share it.


class Workspace(NamedTuple):
    """One thread's scratch space. A search works on a block of nodes at once, one in each lane."""

    registers: Array  # (registers, lanes). The first D hold the continuous decisions.
    nodes: Array  # (lanes,): the node in each lane
    caller: Caller
    point: Array  # (D, lanes): the best values so far
    low: Array  # (D, lanes): the ends of their ranges
    high: Array
    radius: Array  # (D, lanes)
    direction: Array  # (D, lanes): the line along which to search
    anchor: Array  # (D, lanes): `point` after the last round over all D decisions
    lanes: Array  # Further numbers for each lane, laid out by `line_search`.


class System(NamedTuple):
    """The two maximisations in a step's inequality."""

    controls: Search
    choices: Search
    corrected: bool  # Whether they only sharpen the decisions to report. See `correction`.


class Equations(NamedTuple):
    """The linear equations of a policy in one time step, and their unknown `value`.

    waiting:   rhs − shift · v + (row of `waiting`) = 0
    impulse:   v = (row of `impulse`)
    stopping:  v = `stopping`
    """

    waiting: Rows
    feet: Rows  # It has no slots unless characteristics are followed.
    impulse: Rows
    stopping: Array
    action: Array
    shift: Array  # (1,): 1 / δt
    step: Array  # (2,): δt and `shift` for the programs, or 0 for the second to follow nothing
    row_sum: Array  # shift + decay
    diagonal: Array  # |row_sum| + Σ |weight|, which is the diagonal wherever the row is monotone
    rhs: Array  # shift · last + source, with `last` read at the feet
    source: Array  # Empty if there is a horizon.
    least_rate: Array  # (1,): a gain is taken to last for 1 / max(|row_sum|, this)
    value: Array
    last: Array  # The value one step nearer to T...
    older: Array  # ...and two.
    scratch: Array


class Work(NamedTuple):
    """What policy iteration reads and writes in one time step."""

    equations: Equations
    scale: Array  # (2,): the largest |value| after the latest evaluation, and that in the core
    in_core: Array  # 1 for each node in the core of the box, else 0. Empty if all are.
    # All that programs read, with a 0 at either end: the value, V″ along each corrected axis,
    # and if there are feet, `last` and `step`.
    padded: Array
    before: Array  # The value before the latest evaluation.
    gain: Array  # The residual of waiting.
    intervened: Array  # MV


class Steps(NamedTuple):
    """The time steps, counted back from T. A stationary problem has one, of infinite length."""

    size: Array
    ratio: Array  # To the step before, or 0 if the value's last change was no smooth one.
    effort: Array  # Of the searches.


class Switches(NamedTuple):
    """Where waiting and acting meet along the lines of the one continuous state."""

    step: Array
    node: Array  # The first acting one.
    side: Array  # 1 if one acts above the switch, and −1 if below.
    near_gap: Array  # The obstacle gap at the waiting node beside it...
    far_gap: Array  # ...and at the node on its other side.
    near_rise: Array  # V at those two nodes, less V at this one.
    far_rise: Array
    landing: Array  # How many nodes further on its impulse lands, or NaN if it stops.
    loss: Array  # Minus the residual of waiting, at the node...
    far_loss: Array  # ...and on its other side.
    weight: Array  # The node's weight on its other side.
    diagonal: Array


class Decided(NamedTuple):
    """The kept controls, or the kept impulse choices."""

    option: Array  # (kept, N)
    values: Array  # (kept, D, N)


class Record(NamedTuple):
    """What is kept of each step."""

    step: Array  # (1,): the first that is not finished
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
