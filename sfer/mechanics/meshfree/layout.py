"""The parts of a meshfree model: a cloud for each zone of one material, over the mesh's cells."""

from dataclasses import replace

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, Key, within
from sfer.mechanics.elements.base import Block
from sfer.mechanics.elements.continuum import Continuum
from sfer.mechanics.layout import Layout
from sfer.mechanics.meshfree.cells import Background
from sfer.mechanics.meshfree.cloud import of_mesh
from sfer.mechanics.meshfree.scattered import scattered
from sfer.mechanics.meshfree.soundness import refuse_coincident, refuse_narrow_gaps
from sfer.mechanics.responses.spots import zones_of
from sfer.mechanics.settings import ModelSettings, Part
from sfer.mesh.mesh import Cells
from sfer.mesh.selection import AXES


class CloudLayout(Layout):
    """`parameters` [nodes, dofs] are the unknowns of the `cloud`. They follow the displacements of the mesh's nodes."""

    def _place_all(self, settings: ModelSettings, kept: Array) -> None:
        assert settings.meshfree is not None
        mesh, given = self.mesh, settings.meshfree
        self.borders = replace(self.borders, properties=self._kinks(settings))
        self.block_of[kept] = 0
        self.zones = zones = np.where(kept, zones_of(self), -1)
        with within("model", "meshfree"):
            least = given.degree * max(own.shape.order for own in mesh.blocks) + 1
            self.load_order = order = given.quadrature or max(least, 4)
            if order < least:
                raise InputError(f"a {given.basis} basis on these cells needs at least {least} points", "quadrature")
            refuse_coincident(mesh.nodes, "a meshfree model cannot have a crack; merge them, or use finite elements")
            with within("nodes"):
                nodes = given.nodes
                cloud = scattered(nodes, mesh, self.start, zones, given.reach, order) if nodes else of_mesh(mesh, zones)
            if mesh.dimension > 1:
                refuse_narrow_gaps(mesh, zones, cloud, given.reach)
        self.cloud, self.settings = cloud, given.model_copy(update={"quadrature": order})
        self.parameters = self.ground.own_unknowns(len(cloud.points) * len(self.dofs)).reshape(len(cloud.points), -1)
        self.backgrounds: list[Background] = []
        super()._place_all(settings, kept)

    def _block(self, part: Part, key: Key, source: Cells, cells: Array) -> Block:
        self.backgrounds.append(
            block := Background(self.ground, part, key, source, cells, len(self.blocks), self.settings)
        )
        block.cover(self.cloud, self.zones, self.parameters)
        return block

    def _kinks(self, settings: ModelSettings) -> list[Array]:
        """Strains jump with the material, and also across a line of a generated mesh that is loaded or held."""
        mesh, found = self.mesh, [list(own) for own in self.borders.properties]
        for at in [own.at for own in settings.supports] + [own.at for own in settings.loads] if mesh.grid else ():
            flat = [axis for axis in range(mesh.dimension) if len(set(getattr(at, AXES[axis]) or ())) == 1]
            if len(flat) == 1:
                found[flat[0]].append(getattr(at, AXES[flat[0]])[0])
        return [np.unique(own) for own in found]

    def takes(self, at: object, family: type[Block]) -> bool:
        return family is Continuum
