# yaml-language-server: $schema=../schemas/deck.schema.json
# The example in section 5.1 of Czmoch. Units: N and m. The parameters span the paper's Table 2.
format: 1
title: Bending moment in a beam under a random load field

parameters:
  theta: 1  # scale of fluctuation
  section: 2.04
  elements: 6

fields:
  q:
    distribution: normal
    mean: 1000
    std: 200
    correlation: {model: exponential, scale_of_fluctuation: theta}
    discretisation: {method: nodal_forces}

model:
  mesh: {line: 6, divisions: elements}
  parts: [{element: beam, E: 1e10, I: 1e-4}]
  supports:
    - {at: {x: 0}, fix: [uy]}
    - {at: {x: 6}, fix: [uy]}
  loads: [{distributed: {y: -q}}]

responses:
  M: {moment: z, at: {x: section}}

performance:
  bending: 5000 - M
