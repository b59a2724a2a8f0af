# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 1 of Rahman and Rao (2001), in consistent units: 16 nodes, and the modulus interpolated between them.
format: 1
title: Element-free Galerkin bar under a load that grows along it

parameters:
  nodes: 16
  sigma: 0.1  # of the modulus
  b: 1  # its correlation length
  limit: 0.45

fields:
  modulus:
    distribution: normal
    mean: 1
    std: sigma
    correlation: {model: exponential, length: b}
    discretisation: {method: interpolation, divisions: nodes - 1}

model:
  mesh: {line: 1, divisions: nodes - 1}
  meshfree: {basis: linear, quadrature: 4}
  parts: [{element: bar, E: modulus, A: 1}]
  supports: [{at: {x: 0}, fix: all}]
  loads: [{distributed: {x: x}}]

responses:
  end: {displacement: ux, at: {x: 1}}

performance:
  stretch: limit - end
