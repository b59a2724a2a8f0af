"""Sections of members: materials whose strains are the axial strain, the curvatures, the twist and the shears."""

import numpy as np

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.fem.materials.base import DiagonalMaterial


def elastic_section(properties: dict[str, Expression], stretches: bool, bending_planes: int) -> DiagonalMaterial:
    """Return the section with those of the rigidities EA, EIz, EIy, GJ, GAy and GAz that it has, in this order."""
    young = properties["E"]
    rigidities = [young * properties["A"]] if stretches else []
    if bending_planes == 1 and not properties.keys() & {"I", "Iz"}:
        raise InputError("'I' is missing: a frame in the plane needs E, A and I")
    for needed in (("Iy", "I"), ("Iz", "I"), ("J",), ("G", "nu")) if bending_planes == 2 else ():
        if not properties.keys() & set(needed):
            raise InputError(f"'{needed[0]}' is missing: a frame in space needs E, A, Iy, Iz, J, and G or nu")
    rigidities += [young * (properties.get(name) or properties["I"]) for name in ("Iz", "Iy")[:bending_planes]]
    if bending_planes == 2:
        rigidities.append(_shear_modulus(properties) * properties["J"])
    rigidities += [_shear_modulus(properties) * area for area in shear_areas(properties, bending_planes)]
    return DiagonalMaterial(rigidities, np.arange(len(rigidities)))


def shear_areas(properties: dict[str, Expression], bending_planes: int) -> list[Expression]:
    """Return the shear area along each transverse axis, or none for a member without shear deformation."""
    if area := properties.get("shear_area"):
        return [area] * bending_planes
    areas = [value for name, value in properties.items() if name.startswith("shear_area.")]
    if len(areas) > bending_planes:
        raise InputError("expected one value, or in space two: along the local y and z axes", "shear_area")
    return areas


def _shear_modulus(properties: dict[str, Expression]) -> Expression:
    if not properties.keys() & {"G", "nu"}:
        raise InputError("'G' is missing: a 'shear_area' needs G or nu")
    return properties.get("G") or properties["E"] / (2 * (1 + properties["nu"]))
