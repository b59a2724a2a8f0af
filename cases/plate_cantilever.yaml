# yaml-language-server: $schema=../schemas/deck.schema.json
# A deep cantilever under a shear load at its end, in consistent units. The speed benchmark runs this deck.
format: 1
title: Cantilever plate whose modulus is a two-dimensional field

parameters:
  n: 16  # elements through the depth
  limit: 0.33

fields:
  modulus:
    distribution: lognormal
    mean: 1000
    cov: 0.2
    correlation: {model: gaussian, length: 0.5, of: underlying}
    discretisation: {method: eole, divisions: [32, 8], terms: 50}

model:
  mesh: {rectangle: [4, 1], divisions: [4 * n, n]}
  parts: [{element: plane_stress, E: modulus, nu: 0.3, thickness: 1}]
  supports: [{at: {x: 0}, fix: all}]
  loads: [{traction: {y: -1}, at: {x: 4}}]

responses:
  tip: {displacement: uy, at: {x: 4, y: 0.5}}

performance:
  deflection: limit + tip
