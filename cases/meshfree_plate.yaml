# yaml-language-server: $schema=../schemas/deck.schema.json
# Example 2 of Rahman and Rao (2001), in consistent units: 49 nodes. Only a figure of the paper shows the supports and
# the points that it reads, so the rollers and the two places below are assumed.
format: 1
title: Element-free Galerkin square plate in tension

parameters:
  n: 6  # cells along a side
  sigma: 0.12  # of the modulus
  b1: 1  # its correlation length across the load
  b2: 2  # and along it
  limit: 1.35

fields:
  modulus:
    distribution: normal
    mean: 1
    std: sigma
    correlation: {model: exponential, length: [b1, b2], separable: true}
    discretisation: {method: interpolation, divisions: [n, n]}

model:
  mesh: {rectangle: [1, 1], divisions: [n, n]}
  # For irregular nodes, add nodes: {file: meshfree_plate.a.csv}, or meshfree_plate.b.csv.
  meshfree: {basis: linear, quadrature: 8}
  parts: [{element: plane_stress, E: modulus, nu: 0.3, thickness: 1}]
  supports:
    - {at: {y: 0}, fix: uy}
    - {at: {x: 0}, fix: ux}
  loads: [{traction: {y: 1}, at: {y: 1}}]

responses:
  corner: {displacement: uy, at: {x: 1, y: 1}}
  foot: {stress: yy, at: {x: 1, y: 0}}

performance:
  stretch: limit - corner
