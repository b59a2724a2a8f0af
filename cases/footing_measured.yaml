# yaml-language-server: $schema=../schemas/deck.schema.json
# A strip footing on two layers, with readings from one sounding. Units: MN and m. The data are invented.
format: 1
title: Footing on two soil layers with measurements

parameters:
  limit: 0.034

variables:
  bias: {distribution: lognormal, mean: 1, cov: 0.1}  # the error that all readings share
  load: {distribution: gumbel, mean: 0.12, cov: 0.15}

fields:
  clay:
    distribution: lognormal
    mean: 25
    cov: 0.35
    at: {y: [5, 8]}
    correlation: {model: exponential, scale_of_fluctuation: [12, 2]}
    measurements:
      - {x: 11, y: 7.5, value: 21, cov: 0.1}
      - {x: 11, y: 6.5, value: 24, cov: 0.1}
      - {x: 11, y: 5.5, value: 29, cov: 0.1}
  sand:
    distribution: lognormal
    mean: 50 + 6 * (5 - y)  # stiffer with depth
    cov: 0.25
    at: {y: [0, 5]}
    correlation: {model: exponential, scale_of_fluctuation: [12, 3]}

model:
  mesh: {rectangle: [24, 8], divisions: [24, 16]}
  parts:
    - {at: {y: [5, 8]}, element: plane_strain, E: bias * clay, nu: 0.35}
    - {at: {y: [0, 5]}, element: plane_strain, E: sand, nu: 0.3}
  supports:
    - {at: {x: 0}, fix: [ux]}
    - {at: {x: 24}, fix: [ux]}
    - {at: {y: 0}, fix: all}
  loads: [{pressure: load, at: {x: [10, 14], y: 8}}]

responses:
  centre: {displacement: uy, at: {x: 12, y: 8}}
  under_clay: {stress: yy, at: {x: 12, y: 5}}

performance:
  settlement: limit + centre
