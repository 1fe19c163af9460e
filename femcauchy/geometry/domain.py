"""A domain V: a geometry that can be meshed at any size, or a mesh that can be refined."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from femcauchy.geometry.mesh import Mesh
from femcauchy.geometry.spelling import in_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Domain(ABC):
    """The region on which the field is sought. Instances can be pickled."""

    @property
    @abstractmethod
    def is_meshed(self) -> bool:
        """Whether the user brought the cells, so that they can be refined but not made coarser."""

    @abstractmethod
    def mesh(self, size: float | None = None) -> Mesh:
        """Return a mesh whose edges are about `size` long, and shorter where the geometry needs it.

        Without a size: the user's own cells, or else a coarse mesh that shows the shape.
        """

    @property
    def boundaries(self) -> list[str]:
        """The names by which data and conditions can select a part of the boundary."""
        return in_order(self.mesh().boundaries)

    @property
    def regions(self) -> list[str]:
        """The names by which materials can be given."""
        return in_order(self.mesh().regions)

    def plot(self) -> Figure:
        """Draw the boundaries and the regions with their names, as `femcauchy inspect --picture` does."""
        from femcauchy.geometry.picture import draw_groups

        return draw_groups(self.mesh(), "")
