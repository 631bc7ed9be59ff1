"""The residual network window → stage → car, and Dinic's augmenting paths in it.

Power is pushed from a window toward cars that are still owed energy. Nodes are numbered windows first,
then stages, then cars.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, internal, uint32
from dlsdc_gym.simulation.priority import laxity

from ..problem import ENERGY, START, STOP, TOP, Problem

DEAD = 2**31 - 1
"""The stamp of a node that reaches no car still owed energy. Once so, it stays so."""


class FlowNetwork(NamedTuple):
    first: np.ndarray
    """Node v's arcs are first[v] to first[v + 1]. A stage's first arc leads back to its window."""
    head: np.ndarray
    """The node that each arc leads to."""
    twin: np.ndarray
    """The arc that runs the other way."""
    capacity: np.ndarray
    residual: np.ndarray
    """What each arc can still carry."""
    owed: np.ndarray
    """The quanta that each node still wants. Only cars want any."""
    stamp: np.ndarray
    """The last search that reached each node. The last entry counts the searches."""
    worth: np.ndarray
    """For a dead node, the value of the window whose search found it so: its price in the dual."""
    depth: np.ndarray
    """This and the next two are scratch space for a search."""
    cursor: np.ndarray
    queue: np.ndarray


@compiled
def build(problem: Problem) -> FlowNetwork:
    """A problem's network. It must be cleared before its first fill."""
    cars, terms = problem.cars, problem.terms
    windows, stages = len(terms.offset_kw), len(problem.value)
    nodes = windows + stages + len(cars)
    degree = np.zeros(nodes + 1, np.int64)
    for car in range(len(cars)):
        degree[windows + cars[car, START]] += 1
        degree[windows + cars[car, STOP]] -= 1
    present = 1
    for stage in range(stages):
        present += degree[windows + stage]
        degree[windows + stage] = present
        degree[(stage + terms.phase) // terms.window_stages] += 1
    for car in range(len(cars)):
        degree[windows + stages + car] = cars[car, STOP] - cars[car, START]
    first, cursor = np.zeros(nodes + 1, np.uint32), np.zeros(nodes + 1, np.uint32)
    for node in range(nodes):
        first[node + 1] = cursor[node + 1] = first[node] + degree[node]

    arcs = np.int64(first[nodes])
    head, twin, capacity = np.empty(arcs, np.uint32), np.empty(arcs, np.uint32), np.zeros(arcs, np.int32)
    for stage in range(stages):
        window, node = (stage + terms.phase) // terms.window_stages, windows + stage
        out, back = cursor[window], cursor[node]
        head[out], head[back], twin[out], twin[back] = node, window, back, out
        capacity[out], cursor[window], cursor[node] = problem.room[stage], out + 1, back + 1
    # A stage lists its tightest cars first, so that few of the first guesses need to be undone.
    for car in _by_laxity(cars, stages):
        tip, top = windows + stages + car, cars[car, TOP]
        back = np.uint64(first[tip])
        for node in range(np.uint64(windows + cars[car, START]), np.uint64(windows + cars[car, STOP])):
            out = cursor[node]
            head[out], head[back], twin[out], twin[back] = tip, node, back, out
            capacity[out], cursor[node] = top, out + 1
            back += np.uint64(1)
    residual, queue = np.empty(arcs, np.int32), np.empty(nodes, np.uint32)
    owed, stamp, depth = np.zeros(nodes, np.int32), np.zeros(nodes + 1, np.int32), np.zeros(nodes, np.int32)
    worth = np.zeros(nodes)
    return FlowNetwork(first, head, twin, capacity, residual, owed, stamp, worth, depth, cursor, queue)


@internal
def _by_laxity(cars: np.ndarray, stages: int) -> np.ndarray:
    """A counting sort."""
    laxities, order = np.zeros(len(cars), np.int64), np.zeros(len(cars), np.int64)
    place = np.zeros(stages + 2, np.int64)
    for car in range(len(cars)):
        laxities[car] = max(laxity(cars[car, ENERGY], cars[car, STOP] - cars[car, START], cars[car, TOP]), 0)
        place[laxities[car] + 1] += 1
    for value in range(stages):
        place[value + 1] += place[value]
    for car in range(len(cars)):
        order[place[laxities[car]]] = car
        place[laxities[car]] += 1
    return order


@compiled
def clear(network: FlowNetwork, cars: np.ndarray) -> None:
    """Take out all flow."""
    residual, capacity, owed = network.residual, network.capacity, network.owed
    for arc in range(len(residual)):
        residual[arc] = capacity[arc]
    for car in range(len(cars)):
        owed[len(owed) - len(cars) + car] = cars[car, ENERGY]
    for node in range(len(owed)):
        network.stamp[node], network.worth[node] = 0, 0.0


@compiled
def read_levels(network: FlowNetwork, cars: int) -> np.ndarray:
    """The plan: a car's arcs run back to the stages of its stay, in order, and hold what it is given."""
    return network.residual[network.first[len(network.owed) - cars] :].copy()


@internal
def fill_window(network: FlowNetwork, window: int, amount: int, value: float) -> int:
    """Push up to `amount` quanta from a window, leaving every other window's total as it is."""
    first, head, twin = network.first, network.head, network.twin
    residual, owed = network.residual, network.owed
    if network.stamp[window] == DEAD:
        return 0
    left = amount
    for down in range(first[window], first[window + 1]):
        room = min(left, residual[down])
        given, stage = 0, head[down]
        for arc in range(first[stage] + 1, first[stage + 1]):
            if given == room:
                break
            quanta = min(room - given, residual[arc], owed[head[arc]])
            residual[arc] -= quanta
            residual[twin[arc]] += quanta
            owed[head[arc]] -= quanta
            given += quanta
        residual[down] -= given
        residual[twin[down]] += given
        left -= given
    return amount - left + (augment(network, window, left, value) if left else 0)


@internal
def augment(network: FlowNetwork, source: int, amount: int, value: float) -> int:
    """Push up to `amount` from a node along shortest paths. If it runs dry, all that it reaches is dead."""
    first, head, twin, residual = network.first, network.head, network.twin, network.residual
    owed, stamp, worth = network.owed, network.stamp, network.worth
    depth, cursor, queue = network.depth, network.cursor, network.queue
    left = amount
    while left > 0 and stamp[source] != DEAD:
        # Label nodes by depth, out to the nearest cars that are owed energy.
        stamp[-1] += 1
        search = stamp[-1]
        stamp[source], depth[source], cursor[source], queue[0] = search, 0, first[source], source
        reached, expanded, found, last_depth = 1, 0, 0, DEAD
        while expanded < reached and found < left and depth[queue[expanded]] < last_depth:
            node = queue[expanded]
            expanded += 1
            for arc in range(first[node], first[node + 1]):
                tip = head[arc]
                if (residual[arc] > 0) & (stamp[tip] < search):
                    stamp[tip], depth[tip], cursor[tip] = search, depth[node] + 1, first[tip]
                    queue[reached] = tip
                    reached += 1
                    if owed[tip] > 0:
                        found += min(owed[tip], residual[arc])
                        last_depth = depth[tip]
        if found == 0:
            for place in range(reached):
                stamp[queue[place]], worth[queue[place]] = DEAD, value
            break

        # Send a blocking flow down the labels. The queue now holds the arcs of the path.
        node, length = uint32(source), 0
        while left > 0:
            if owed[node] > 0:
                quanta = min(left, owed[node])
                for place in range(length):
                    quanta = min(quanta, residual[queue[place]])
                for place in range(length):
                    residual[queue[place]] -= quanta
                    residual[twin[queue[place]]] += quanta
                owed[node] -= quanta
                left -= quanta
                node, length = uint32(source), 0
                continue
            arc, end = cursor[node], first[node + 1]
            if length == last_depth:
                arc = end
            while arc < end and not (
                (residual[arc] > 0) & (stamp[head[arc]] == search) & (depth[head[arc]] == length + 1)
            ):
                arc = uint32(arc + 1)
            cursor[node] = arc
            if arc < end:
                queue[length], node = arc, head[arc]
                length += 1
            elif length == 0:
                break
            else:
                depth[node] = -1
                length -= 1
                node = head[twin[queue[length]]]
    return amount - left
