"""A domain V: a geometry that can be meshed at any size, or a mesh that can be refined."""

from __future__ import annotations

from abc import ABC, abstractmethod

from femcauchy.geometry.mesh import Mesh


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
