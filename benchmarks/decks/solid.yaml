# A square footing on a block of soil over rock, with 304,608 unknowns. Units: MN and m.
title: Settlement of a square footing on random soil

parameters:
  n: 4  # elements to the metre
  limit: 0.011

fields:
  soil:
    distribution: lognormal
    mean: 50
    cov: 0.3
    correlation: {model: exponential, length: [6, 6, 1.5], of: underlying}
    discretisation: {method: full}

model:
  mesh: {box: [14, 14, 8], divisions: [14 * n, 14 * n, 8 * n]}
  parts: [{element: solid, E: soil, nu: 0.3}]
  supports:
    - {at: {x: 0}, fix: [ux]}
    - {at: {x: 14}, fix: [ux]}
    - {at: {y: 0}, fix: [uy]}
    - {at: {y: 14}, fix: [uy]}
    - {at: {z: 0}, fix: all}
  loads: [{pressure: 0.2, at: {x: [6, 8], y: [6, 8], z: 8}}]

responses:
  centre: {displacement: uz, at: {x: 7, y: 7, z: 8}}

performance:
  settlement: limit + centre
