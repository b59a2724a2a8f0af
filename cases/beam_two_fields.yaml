# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 1, Study 3 of Manjuprasad and Manohar. Units: kip and ft.
# Their Table 3 does not follow from their data; docs/verification.md compares the two.
format: 1
title: Clamped beam with a stiffness field and a load field

parameters:
  span: 32
  limit: 0.025  # 0.3 in

fields:
  EI:
    distribution: lognormal
    mean: 1125000
    cov: 0.2
    correlation: {model: gaussian, length: span / 4, of: underlying}
    discretisation: {method: eole, divisions: 8, terms: 5}
  q:
    distribution: normal
    mean: 8
    cov: 0.2
    correlation: {model: gaussian, length: span / 4}
    discretisation: {method: eole, divisions: 8, terms: 5}

model:
  mesh: {line: span, divisions: 32}
  parts: [{element: beam, E: EI, I: 1}]
  supports:
    - {at: {x: 0}, fix: all}
    - {at: {x: span}, fix: all}
  loads: [{distributed: {y: -q}}]

responses:
  midspan: {displacement: uy, at: {x: span / 2}}

performance:
  deflection: limit - abs(midspan)
