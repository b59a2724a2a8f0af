# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 1, Study 2 of Manjuprasad and Manohar. Units: kip and ft.
# The field is resolved from the start, and the eight elements move to where GIM is high before any are added.
format: 1
title: Clamped beam on a displacement mesh that is relocated

parameters:
  span: 32
  limit: 0.025  # 0.3 in

fields:
  EI:
    distribution: lognormal
    mean: 1125000
    cov: 0.2
    correlation: {model: gaussian, length: span / 4, of: underlying}
    discretisation: {method: eole, divisions: 32, terms: 5}

model:
  mesh: {line: span, divisions: 8}
  parts: [{element: beam, E: EI, I: 1}]
  supports:
    - {at: {x: 0}, fix: all}
    - {at: {x: span}, fix: all}
  loads: [{distributed: {y: -8}}]

responses:
  midspan: {displacement: uy, at: {x: span / 2}}

performance:
  deflection: limit - abs(midspan)

refine:
  until: 0.1
  adapt: [displacement_mesh]
  strategy: relocate
  reference: 2.0087  # the paper's value on 32 elements
