# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 1, Studies 4 and 5 of Manjuprasad and Manohar. Units: kip and ft.
# Their Table 5 needs reliability.multinormal: pcm, which overstates pf here by 28%.
format: 1
title: Simply supported beam with two ways to fail

parameters:
  span: 32
  max_sag: 0.15  # 1.8 in
  max_turn: 0.015

fields:
  EI:
    distribution: lognormal
    mean: 1125000
    cov: 0.2
    correlation: {model: gaussian, length: span / 4, of: underlying}
    discretisation: {method: eole, divisions: 32, terms: 5}

model:
  mesh: {line: span, divisions: 32}
  parts: [{element: beam, E: EI, I: 1}]
  supports:
    - {at: {x: 0}, fix: [uy]}
    - {at: {x: span}, fix: [uy]}
  loads: [{distributed: {y: -8}}]

responses:
  sag: {displacement: uy, at: {x: span / 2}}
  turn: {displacement: rz, at: {x: 0}}

performance:
  deflection: max_sag - abs(sag)
  rotation: max_turn - abs(turn)

system:
  series: [deflection, rotation]
