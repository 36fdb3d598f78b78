"""The best path through a map, by dynamic programming over its layers.

An edge joins a node to the nearby cells of the next layer. It takes the time that the poses
allow, or longer if a joint or the elbow needs it. Joint steps are never wrapped: from +170 to
-170 degrees is a long way, however close the arm angles are.

A map may have fewer layers than the search: the tool then rests on its last pose. That is most of
a stream's forecast, and there the same edges serve every layer.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.redundancy._map import SHEETS, ElbowMap

_LIMIT_PENALTY = 30.0  # 1/rad: 0.5 % of the manipulability at 10 degrees from a limit
_NEAR_ZERO = 0.3  # rad of A2 or A6 within which a change of sheet is tried
# A longer step hops over a singularity or a gap. Leaving a singular start can take a quarter turn.
_LONGEST_STEP, _LONGEST_FIRST_STEP = 1.0, 1.75


class Rules(NamedTuple):
    """What a path may do, and what it costs. Worth is in manipulability times seconds."""

    durations: Array  # (L,) s from the layer before
    joint_velocity: Array  # (7,) rad/s
    elbow_rate: float  # rad/s
    window: int  # cells that an edge may cross
    least_room: float  # rad from joint limits, below which a node is barred
    margin: float  # rad from joint limits, below which a node counts less towards the floor
    floor: float = 0.0  # nodes of less manipulability are barred
    delay_cost: float = math.inf  # a second of slowing down; infinite keeps the timing
    turn_cost: float = 0.0  # a radian of elbow motion
    may_wait: bool = False  # whether the tool may stand while the elbow turns


class Search(NamedTuple):
    """The best paths to every node."""

    score: Array  # (L, N, 4); minus infinity where no path leads
    parent: NDArray[np.int32]  # (L, N, 4) flat index of the node before, or -1

    @property
    def last_layer(self) -> int:
        """The farthest layer that a path reaches; -1 if not even the first."""
        if self.score[-1].max() > -math.inf:
            return len(self.score) - 1
        return int(np.isfinite(self.score.max(axis=(1, 2))).sum()) - 1

    def path(self, end: tuple[int, int, int] | None = None) -> NDArray[np.int64]:
        """Return rows of layer, cell, sheet up to ``end``, or to the best node that is farthest."""
        if end is None:
            layer = self.last_layer
            end = (layer, *divmod(int(self.score[layer].argmax()), SHEETS))
        return _trace(self.parent, *end)


@kernel
def _trace(parent: NDArray[np.int32], layer: int, cell: int, sheet: int) -> NDArray[np.int64]:
    before, cells = parent.ravel(), parent.shape[1]
    end = node = (layer * cells + cell) * SHEETS + sheet
    count = 0
    while node >= 0:
        node, count = before[node], count + 1
    rows, node = np.empty((count, 3), np.int64), end
    for k in range(count - 1, -1, -1):
        rows[k, 0], rows[k, 1] = divmod(node // SHEETS, cells)
        rows[k, 2], node = node % SHEETS, before[node]
    return rows


@kernel
def penalised(manipulability: Any, room: Any) -> Any:
    """Return the manipulability, faded out towards the joint limits; numbers or arrays."""
    return manipulability * (1.0 - np.exp(-_LIMIT_PENALTY * room))


@kernel
def _rate_layer(chart: ElbowMap, rules: Rules, layer: int, by_floor: bool, score: Array) -> None:
    """Add each reached node's own worth to its score, or bar it."""
    for cell in range(score.shape[1]):
        for sheet in range(SHEETS):
            if score[layer, cell, sheet] > -math.inf:
                value, room = chart.manipulability[layer, cell], chart.room[layer, cell, sheet]
                if by_floor:
                    worth = value * min(room / rules.margin, 1.0)
                    score[layer, cell, sheet] = min(score[layer, cell, sheet], worth)
                else:
                    score[layer, cell, sheet] += penalised(value, room) * rules.durations[layer]


@kernel(inline="always")
def _step(
    joints: Array, pace: Array, source: tuple[int, int, int], target: tuple[int, int, int]
) -> tuple[float, float]:
    """The largest joint step between two nodes, and the time that the slowest joint needs."""
    largest = time = 0.0
    for i in range(7):
        shift = i >> 2
        here = joints[source[0], (source[2] >> shift) & 1, source[1], i]
        step = abs(joints[target[0], (target[2] >> shift) & 1, target[1], i] - here)
        largest, time = max(largest, step), max(time, step * pace[i])
    return largest, time


@kernel(inline="always")
def _flips(joints: Array, layer: int, cell: int) -> int:
    """The bits of a node's sheet that an edge from it may change."""
    shoulder, wrist = abs(joints[layer, 0, cell, 1]), abs(joints[layer, 0, cell, 5])
    return int(shoulder < _NEAR_ZERO) + 2 * int(wrist < _NEAR_ZERO)


@kernel(inline="always")
def _wrapped(cell: int, cells: int) -> int:
    return cell + cells * (int(cell < 0) - int(cell >= cells))


@kernel(inline="always")
def _cost(turn: float, delay: float, turn_cost: float, delay_cost: float) -> float:
    return turn_cost * turn + (delay_cost * delay if delay > 0.0 else 0.0)


@kernel
def _spread(
    chart: ElbowMap,
    rules: Rules,
    pace: Array,
    by_floor: bool,
    search: Search,
    layer: int,
    to_layer: int,
    low: int,
    high: int,
) -> bool:
    """Follow the edges to cells ``low`` to ``high`` away, in this layer or the next.

    Returns:
        Whether any node got better.
    """
    joints, room, value = chart.joints, chart.room, chart.manipulability
    score, parent = search.score, search.parent
    cells, improved = score.shape[1], False
    allowed = rules.durations[to_layer] if to_layer > layer else 0.0
    for count in range(cells):
        # Along a layer, in the order of the edges, so that one pass carries a long turn.
        cell = cells - 1 - count if high < 0 else count
        for sheet in range(SHEETS):
            so_far = score[layer, cell, sheet]
            if so_far == -math.inf:
                continue
            flips, node = _flips(joints, layer, cell), (layer * cells + cell) * SHEETS + sheet
            longest = _LONGEST_FIRST_STEP if parent[layer, cell, sheet] < 0 else _LONGEST_STEP
            for change in range(flips + 1):
                if change & ~flips:
                    continue
                to_sheet = sheet ^ change
                for offset in range(low, high + 1):
                    to_cell = _wrapped(cell + offset, cells)
                    gap = room[to_layer, to_cell, to_sheet]
                    if so_far <= score[to_layer, to_cell, to_sheet] or gap < rules.least_room:
                        continue
                    worth = value[to_layer, to_cell] * min(gap / rules.margin, 1.0)
                    largest, time = _step(
                        joints, pace, (layer, cell, sheet), (to_layer, to_cell, to_sheet)
                    )
                    turn = abs(offset) * math.tau / cells
                    delay = max(time, turn / rules.elbow_rate) - allowed
                    cost = _cost(turn, delay, rules.turn_cost, rules.delay_cost)
                    if worth < rules.floor or largest > longest or cost == math.inf:
                        continue
                    offer = min(so_far, worth) if by_floor else so_far - cost
                    if offer > score[to_layer, to_cell, to_sheet]:
                        score[to_layer, to_cell, to_sheet] = offer
                        parent[to_layer, to_cell, to_sheet] = node
                        improved = True
    return improved


@kernel
def _add_edges(
    chart: ElbowMap, rules: Rules, pace: Array, node: int, targets: Any, costs: Array
) -> int:
    """List the edges from a node of the last layer back into that layer; return how many."""
    joints, room, (cell, sheet) = chart.joints, chart.room, divmod(node, SHEETS)
    last, cells, count = len(room) - 1, room.shape[1], 0
    flips = _flips(joints, last, cell)
    for change in range(flips + 1):
        if change & ~flips:
            continue
        for offset in range(-rules.window, rules.window + 1):
            to_cell, to_sheet = _wrapped(cell + offset, cells), sheet ^ change
            largest, time = _step(joints, pace, (last, cell, sheet), (last, to_cell, to_sheet))
            if room[last, to_cell, to_sheet] >= rules.least_room and largest <= _LONGEST_STEP:
                turn = abs(offset) * math.tau / cells
                delay = max(time, turn / rules.elbow_rate) - rules.durations[-1]
                targets[count] = to_cell * SHEETS + to_sheet
                costs[count] = _cost(turn, delay, rules.turn_cost, rules.delay_cost)
                count += 1
    return count


@kernel
def _rest(chart: ElbowMap, rules: Rules, pace: Array, search: Search) -> None:
    """Go on beyond the map's last layer. A node's edges are worked out when it is first reached."""
    last, nodes, most = len(chart.room) - 1, chart.room[0].size, SHEETS * (2 * rules.window + 1)
    room, value = chart.room[last].ravel(), chart.manipulability[last]
    score, parent = search.score.reshape(-1, nodes), search.parent.reshape(-1, nodes)
    counts, gains = np.zeros(nodes, np.uint32), np.zeros(nodes)
    targets, costs = np.empty((nodes, most), np.uint32), np.empty((nodes, most))
    for layer in range(last, len(score)):
        for node in range(nodes):
            if score[layer, node] == -math.inf:
                continue
            if counts[node] == 0:
                counts[node] = _add_edges(chart, rules, pace, node, targets[node], costs[node])
                gains[node] = penalised(value[node // SHEETS], room[node]) * rules.durations[-1]
            if layer > last:
                score[layer, node] += gains[node]
            if layer + 1 < len(score):
                for edge in range(counts[node]):
                    offer, target = score[layer, node] - costs[node, edge], targets[node, edge]
                    if offer > score[layer + 1, target]:
                        score[layer + 1, target] = offer
                        parent[layer + 1, target] = layer * nodes + node


@kernel(nogil=True)
def _sweep(chart: ElbowMap, rules: Rules, pace: Array, by_floor: bool, search: Search) -> None:
    layers, window = len(chart.room), rules.window
    for layer in range(layers):
        _rate_layer(chart, rules, layer, by_floor, search.score)
        turning = rules.may_wait
        while turning:
            turning = False
            for way in (1, -1):
                turning |= _spread(chart, rules, pace, by_floor, search, layer, layer, way, way)
        if layer + 1 < layers:
            _spread(chart, rules, pace, by_floor, search, layer, layer + 1, -window, window)
    if layers < len(search.score):
        _rest(chart, rules, pace, search)


def search_map(
    chart: ElbowMap, rules: Rules, start: tuple[int, int] | None, by_floor: bool = False
) -> Search:
    """Find the best paths from a (cell, sheet) of the first layer, or from anywhere in it.

    A path scores its summed worth less its costs, or with ``by_floor`` its lowest manipulability.
    A map that is shorter than ``rules.durations`` needs two layers or more, and even durations
    after them; the floor and waiting do not apply there.
    """
    shape = (len(rules.durations), *chart.room.shape[1:])
    search = Search(np.full(shape, -np.inf), np.full(shape, -1, np.int32))
    first = math.inf if by_floor else 0.0
    if start is None:
        search.score[0][chart.room[0] >= rules.least_room] = first
    else:
        search.score[(0, *start)] = first
    rules, pace = rules._replace(window=min(rules.window, shape[1] // 2)), 1 / rules.joint_velocity
    _sweep(chart, rules, pace, by_floor, search)
    return search
