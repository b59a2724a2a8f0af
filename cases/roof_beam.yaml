# yaml-language-server: $schema=../schemas/deck.schema.json
# A steel beam under a roof terrace, whose flanges corrode unevenly once the paint has failed. Units: kN, m and years.
# The data are invented.
format: 1
title: A corroding roof beam over fifty years

service: {life: 50, step: 1}

parameters:
  paint: 10  # the age at which corrosion starts
  flange: 0.0135

variables:
  fy: {distribution: lognormal, mean: 3.8e5, cov: 0.07}
  dead: {distribution: normal, mean: 14, cov: 0.08}
  imposed: {distribution: gumbel, mean: 6.5, cov: 0.35, renews: 5}
  snow: {distribution: gumbel, mean: 3.5, cov: 0.4, renews: 1}

fields:
  rate:  # the loss of a flange's thickness in a year
    distribution: lognormal
    mean: 4.0e-5
    cov: 0.35
    correlation: {model: gaussian, length: 4, of: underlying}

definitions:
  remaining: 1 - rate * max(age - paint, 0) / flange

model:
  mesh: {line: 8, divisions: 8}
  parts: [{element: beam, E: 2.1e8, I: 2.31e-4 * (0.2 + 0.8 * remaining)}]
  supports:
    - {at: {x: 0}, fix: [uy]}
    - {at: {x: 8}, fix: [uy]}
  loads: [{distributed: {y: -(dead + imposed + snow)}}]

responses:
  midspan: {displacement: uy, at: {x: 4}}

performance:
  bending: {g: 1.16e-3 * (0.2 + 0.8 * remaining) * fy - M, over: {x: 4}}
  ponding: 8 / 140 + midspan
