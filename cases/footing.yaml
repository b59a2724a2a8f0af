# yaml-language-server: $schema=../schemas/deck.schema.json
# A flexible strip, 4 m wide, on 10 m of soil over rock. Units: MN and m.
# The field's mesh starts far too coarse on purpose: try `sfer refine --until 2.5`.
format: 1
title: Settlement of a strip footing on random soil

parameters:
  n: 2  # elements to the metre
  limit: 0.035

fields:
  soil:
    distribution: lognormal
    mean: 50
    cov: 0.3
    correlation:
      model: exponential
      length: [6, 1.5]
      separable: true
      of: underlying
    discretisation: {method: eole, divisions: [8, 2]}

model:
  mesh: {rectangle: [40, 10], divisions: [40 * n, 10 * n]}
  parts: [{element: plane_strain, E: soil, nu: 0.3}]
  supports:
    - {at: {x: 0}, fix: [ux]}
    - {at: {x: 40}, fix: [ux]}
    - {at: {y: 0}, fix: all}
  loads: [{pressure: 0.2, at: {x: [18, 22], y: 10}}]

responses:
  centre: {displacement: uy, at: {x: 20, y: 10}}

performance:
  settlement: limit + centre
