"""Components of a vector, such as an acceleration, from each node's own axes to the global ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcauchy.tables.channels import Channel

_ALIGNED = 1e-4  # a file rounds its axes to five digits


@dataclass(frozen=True, eq=False)
class Component:
    """A channel that measures a vector along one axis of its node's system.

    Attributes:
        name: the quantity, with " R" for a rotation and else " ", to which the axis's letter is added.
        axis: 0, 1 or 2.
        direction: that axis in the global system; None if the node's system is of a kind that is not read.
    """

    channel: Channel
    name: str
    unit: str
    axis: int
    direction: np.ndarray | None

    def headed(self, axis: str) -> Channel:
        return replace(self.channel, header=self.name + axis + f" ({self.unit})" * bool(self.unit))


def in_global_axes(components: Sequence[Component]) -> list[Channel]:
    """A channel for each global axis that a node's components determine.

    If they determine none, they are called local, unless all such components have one direction.
    """
    nodes: dict[tuple, list[Component]] = {}
    for own in components:
        channel = own.channel
        nodes.setdefault((channel.name, channel.frame, own.name, own.unit, len(channel.values)), []).append(
            own
        )
    channels = []
    for group in nodes.values():
        if resolved := _resolved(group):
            channels += resolved
            continue
        for own in group:
            peers = [other for other in components if (other.name, other.axis) == (own.name, own.axis)]
            is_common = all(np.array_equal(np.asarray(o.direction), np.asarray(own.direction)) for o in peers)
            channels.append(own.headed("local " * (not is_common) + "XYZ"[own.axis]))
    return channels


def _resolved(group: Sequence[Component]) -> list[Channel]:
    if any(own.direction is None for own in group):
        return []
    directions = np.array([own.direction for own in group])
    if len({own.axis for own in group}) < len(group):  # repeats are not averaged
        return [channel for own in group for channel in _resolved([own])]
    values = np.array([own.channel.values[:] for own in group])
    # The directions are orthonormal, so they span a global axis if its projection on them keeps its length.
    return [
        replace(group[0].headed(letter), values=weights @ values)
        for letter, weights in zip("XYZ", directions.T, strict=True)
        if weights @ weights > 1 - _ALIGNED
    ]
