# yaml-language-server: $schema=../schemas/deck.schema.json
# A wall on a strip footing, with inputs that `sfer fit` found. Units: MN and m. The data are synthetic.
format: 1
title: Wall and footing from cores and soundings

variables:
  fc:
    distribution: lognormal
    data: {file: site_data.cores.csv, column: fc}
  load: {distribution: gumbel, mean: 0.6, cov: 0.15}  # on each metre of the wall
  alpha: {distribution: lognormal, mean: 6, cov: 0.15}  # the soil's modulus over its cone resistance

fields:
  qc:
    distribution: lognormal
    mu: 1.738 - 0.07834 * (y - 4)
    sigma: 0.2834
    correlation: {model: exponential, scale_of_fluctuation: [9.256, 0.8253], of: underlying}
    measurements: {file: site_data.soundings.csv, x: x, y: "8 - depth", value: qc, cov: 0.1057}
    discretisation: {method: full}

model:
  mesh: {rectangle: [24, 8], divisions: [24, 20]}
  parts: [{element: plane_strain, E: alpha * qc, nu: 0.3}]
  supports:
    - {at: {x: 0}, fix: [ux]}
    - {at: {x: 24}, fix: [ux]}
    - {at: {y: 0}, fix: all}
  loads: [{pressure: load / 4, at: {x: [10, 14], y: 8}}]

responses:
  centre: {displacement: uy, at: {x: 12, y: 8}}

performance:
  settlement: 0.05 + centre
  crushing: 0.06 * fc - load  # the wall's effective thickness is 0.06
