# yaml-language-server: $schema=../schemas/deck.schema.json
# Half of a rigid, rough strip footing, 2 m wide and 1 m deep, on clay whose strength grows with depth. Units: kN and m.
# The clay beside the footing is a surcharge. Try `sfer run --within 0.03`.
format: 1
title: Bearing capacity of a strip footing on clay

variables:
  cu: {distribution: lognormal, mean: 40, cov: 0.2}    # at the level of the base
  dead: {distribution: normal, mean: 150, cov: 0.1}    # per metre of the whole footing
  live: {distribution: gumbel, mean: 60, cov: 0.3}

model:
  mesh:
    polygons:
      clay: [[0, -3], [6, -3], [6, 0], [0, 0]]
    size: 1
  parts:
    - {element: plane_strain, material: {model: mohr_coulomb, cohesion: cu * (1 - 0.1 * y), friction: 0}}
  supports:
    - {at: {y: -3}, fix: all}
    - {at: {x: 6}, fix: all}
    - {at: {x: 0}, fix: [ux]}
  ties: [{at: {x: [0, 1], y: 0}, dofs: [ux, uy]}]
  loads:
    - {force: {y: -(dead + live) / 2}, at: {x: 0, y: 0}}
    - {pressure: 18, at: {x: [1, 6], y: 0}, fixed: true}

responses:
  factor: {collapse: loads}

performance:
  bearing: factor - 1
