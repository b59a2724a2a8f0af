# yaml-language-server: $schema=../schemas/deck.schema.json
# A steel cylinder with R/t = 100 under axial load, in N and mm. It is 720 long between two rings, and is taken to stay
# elastic. Its classical buckling load is 12,700 N/mm. It has a known dent at its waist, and a random waviness besides.
#
# To keep the run short, the mesh is coarse and covers only a sector of the upper half. Its three planes of symmetry
# repeat the imperfection, and allow only buckles with 0, 6, 12, … waves round the cylinder. A whole cylinder has more
# places and more ways to fail, so the β of this sector is not its β.
format: 1
title: A dented cylinder under axial load, as a sector of 30° with symmetry

parameters: {dent: 3}   # its depth
variables:
  load: {distribution: gumbel, mean: 4400, cov: 0.08}   # per length of the circumference
fields:
  waviness: {distribution: normal, mean: 0, std: 0.6, correlation: {model: gaussian, length: 300}}
model:
  mesh: {file: dented_cylinder.inp}
  imperfection:
    normal: waviness - dent * exp(-(z / 150)^2) * cos(3 * atan2(y, x))^2
  parts: [{element: shell, E: 2.1e5, nu: 0.3, thickness: 10}]
  supports:
    - {at: {z: 360}, fix: [ux, uy]}                      # the ring
    - {at: {z: 0}, fix: [uz, rx, ry]}                    # symmetry at the waist
    - {at: {y: 0}, fix: [uy, rx, rz]}                    # and at both sides
    - {at: {group: side}, angle: 30, fix: [uy, rx, rz]}
  loads: [{distributed: {z: -load}, at: {z: 360}}]
  static: {geometry: nonlinear}
responses:
  growth: {displacement: ux, at: {y: 0, z: 0}}   # of the dent, which is negative inwards
performance:
  buckling: 20 + growth   # a limit point below the full load fails this too, and comes first
