"""Sharing out power in order of priority. A rule is a sort key; the lowest key is served first."""

import numpy as np

from dlsdc_gym.base.jit import inlined, int64

# A key packs a rule's criteria into one integer, above the charger's index.
_INDEX_BITS = 14
_MOST = 2**16 - 1


@inlined
def sort_key(first: int, second: int, third: int, charger: int) -> int:
    """Order by `first` rising, then `second` and `third` falling, then the charger."""
    key = max(int64(first), -_MOST) * 2**16 + _MOST - min(second, _MOST)
    return (key * 2**16 + _MOST - min(third, _MOST)) * 2**_INDEX_BITS + charger


@inlined
def laxity(remaining: int, lead: int, top: int) -> int:
    """The lead time less the stages that a car needs at its top level."""
    return lead - (remaining if top == 1 else (remaining + top - 1) // top)


@inlined
def llf_key(remaining: int, lead: int, top: int, charger: int) -> int:
    """LLF-LD: least laxity first, then the later deadline, then the larger demand."""
    return sort_key(laxity(remaining, lead, top), lead, remaining, charger)


@inlined
def ration(keys: np.ndarray, count: int, levels: np.ndarray, total: int) -> None:
    """Cut `levels` in place to sum to at most `total`, the highest of the first `count` keys first.

    A weighted quickselect, so the time is linear in the chargers. It reorders `keys`.
    """
    mask = 2**_INDEX_BITS - 1
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        pivot = keys[middle]
        keys[middle] = keys[high - 1]
        split, ahead = low, 0
        for place in range(low, high - 1):
            key = keys[place]
            keys[place], keys[split] = keys[split], key
            sooner = key < pivot
            ahead += levels[key & mask] * sooner
            split += sooner
        keys[high - 1], keys[split] = keys[split], pivot
        if ahead >= total:
            for place in range(split, high):
                levels[keys[place] & mask] = 0
            high = split
        else:
            levels[pivot & mask] = min(levels[pivot & mask], total - ahead)
            total -= ahead + levels[pivot & mask]
            low = split + 1


@inlined
def serve_llf(
    remaining: np.ndarray, lead: np.ndarray, top: np.ndarray, total: int, levels: np.ndarray, keys: np.ndarray
) -> None:
    """Write to `levels` how LLF-LD shares `total` power steps. `keys` is int64 scratch, one a charger."""
    count = 0
    for charger in range(len(levels)):
        levels[charger] = min(remaining[charger], top[charger])
        if levels[charger] > 0:
            keys[count] = llf_key(remaining[charger], lead[charger], top[charger], charger)
            count += 1
    ration(keys, count, levels, total)


@inlined
def make_offers(remaining: np.ndarray, top: np.ndarray, levels: np.ndarray, least: int) -> None:
    """Turn levels, in place, into offers for chargers that cannot offer less than `least`.

    A lower level that is all that the car can take becomes `least`, of which the car draws no more than
    before. Any other becomes 0, as the step would make it.
    """
    for charger in range(len(levels)):
        if 0 < levels[charger] < least:
            levels[charger] = least * (levels[charger] >= min(remaining[charger], top[charger]))
