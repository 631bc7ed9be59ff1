"""Filling the network where a quantum's value changes within a window: a flow of greatest value.

Filling windows in order is then not enough, for a later window's best stage may deserve a car more than an
earlier window's worst. So each window's quanta follow the most valuable paths, which may end at a car that is
owed energy, or at another window that then draws less. This is the method of successive shortest paths.

Each node has a worth: what is lost by sending one more quantum there. A window's worth is thus minus the
gain from one more quantum of its cap. An arc's loss, measured against the worths at its ends, is never
negative, so Dijkstra's search applies. It stays near the window, because it stops where the gain is used up.
"""

from heapq import heappop, heappush

import numpy as np

from dlsdc_gym.base.jit import compiled, int64, internal

from .network import FlowNetwork


@compiled
def fill_by_value(
    network: FlowNetwork, values: np.ndarray, order: np.ndarray, rooms: np.ndarray, prices: np.ndarray
) -> float:
    """Give each window up to its room, for the greatest total value, which is returned.

    `prices` receives what one more quantum of room in each window could add at most.
    """
    first, head, twin, residual = network.first, network.head, network.twin, network.residual
    windows = len(rooms)
    # As whole numbers of a tiny unit, values add up without rounding, and ties stay ties.
    unit = 1e-300
    for value in values:
        unit = max(unit, value * 2.0**-44)
    gains = np.zeros(len(head))
    for arc in range(first[windows]):
        gains[arc] = np.rint(max(values[head[arc] - windows], 0.0) / unit)
        gains[twin[arc]] = -gains[arc]

    distance = np.zeros(len(network.owed))
    for window in order:
        left = rooms[window]
        network.worth[window] = -_best_gain(network, gains, window)
        while left > 0 and network.worth[window] < 0:
            left -= _send(network, gains, distance, windows, window, left)
    total = 0.0
    for window in order:
        prices[window] = unit * _best_gain(network, gains, window)
        for arc in range(first[window], first[window + 1]):
            total += values[head[arc] - windows] * residual[twin[arc]]
    return total


@internal
def _best_gain(network: FlowNetwork, gains: np.ndarray, window: int) -> float:
    """The most that a quantum could gain in any of a window's stages that has room."""
    best = 0.0
    for arc in range(network.first[window], network.first[window + 1]):
        if network.residual[arc] > 0:
            best = max(best, gains[arc] - network.worth[network.head[arc]])
    return best


@internal
def _send(
    network: FlowNetwork, gains: np.ndarray, distance: np.ndarray, windows: int, source: int, amount: int
) -> int:
    """Send up to `amount` from a window along the best paths of one search, and update the worths.

    Returns what was sent. Where no path gains anything, the window's worth becomes 0.
    """
    first, head, residual, owed = network.first, network.head, network.residual, network.owed
    stamp, worth, arc_in, queue = network.stamp, network.worth, network.cursor, network.queue
    stamp[-1] += 2
    seen, settled = stamp[-1] - 1, stamp[-1]
    # Nodes at the present distance wait in the queue, and farther ones in the heap.
    stamp[source], distance[source], queue[0] = settled, 0.0, source
    heap, queued, expanded, now = [(np.inf, source)], 1, 0, 0.0
    # A path may end in any window, which gives up a quantum. Ending in the source is to send nothing.
    giver, giver_distance = source, -worth[source]
    sent, blocked = 0, False
    while sent < amount and not blocked:
        if expanded == queued:
            if sent:
                break
            now, nearest = heappop(heap)
            while now < giver_distance and stamp[nearest] == settled:
                now, nearest = heappop(heap)
            if now < giver_distance:
                stamp[nearest], queue[queued] = settled, nearest
                queued += 1
        if now >= giver_distance:
            now = giver_distance
            if giver != source:
                sent += _push(network, source, giver, amount - sent)
            break
        node = int64(queue[expanded])
        expanded += 1
        if node < windows and now - worth[node] < giver_distance:
            giver, giver_distance = node, now - worth[node]
        for arc in range(first[node], first[node + 1]):
            tip = int64(head[arc])
            if residual[arc] == 0 or stamp[tip] == settled:
                continue
            loss = worth[tip] - worth[node] - gains[arc]
            if stamp[tip] == seen and distance[tip] <= now + loss:
                continue
            stamp[tip], distance[tip], arc_in[tip] = seen, now + loss, arc
            if loss > 0:
                heappush(heap, (now + loss, tip))
                continue
            stamp[tip], queue[queued] = settled, tip
            queued += 1
            if owed[tip] > 0:
                quanta = _push(network, source, tip, min(amount - sent, int64(owed[tip])))
                owed[tip] -= quanta
                sent, blocked = sent + quanta, quanta == 0
                if blocked or sent == amount:
                    break
    for place in range(queued):
        worth[queue[place]] += now - distance[queue[place]]
    return sent


@internal
def _push(network: FlowNetwork, source: int, end: int, most: int) -> int:
    """Send what fits along the path by which the search reached a node."""
    head, twin, residual, arc_in = network.head, network.twin, network.residual, network.cursor
    node = end
    while node != source:
        most, node = min(most, int64(residual[arc_in[node]])), int64(head[twin[arc_in[node]]])
    node = end
    while node != source:
        residual[arc_in[node]] -= most
        residual[twin[arc_in[node]]] += most
        node = int64(head[twin[arc_in[node]]])
    return most
