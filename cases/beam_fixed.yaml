# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 1, Study 1 of Manjuprasad and Manohar. Units: kip and ft.
# As it stands this gives the first row of their Table 1a, beta = 2.0126.
format: 1
title: Clamped beam whose stiffness varies along the span

parameters:
  span: 32
  limit: 0.025  # 0.3 in

fields:
  EI:
    distribution: lognormal
    mean: 1125000
    cov: 0.2
    # The paper puts the correlation on the logarithm of the field.
    correlation: {model: gaussian, length: span / 4, of: underlying}
    discretisation: {method: eole, divisions: 8, terms: 5}

model:
  mesh: {line: span, divisions: 32}
  parts: [{element: beam, E: EI, I: 1}]
  supports:
    - {at: {x: 0}, fix: all}
    - {at: {x: span}, fix: all}
  loads: [{distributed: {y: -8}}]

responses:
  midspan: {displacement: uy, at: {x: span / 2}}

performance:
  deflection: limit - abs(midspan)
