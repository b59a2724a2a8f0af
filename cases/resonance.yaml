# yaml-language-server: $schema=../schemas/deck.schema.json
# A stand-in for Example 2 of Manjuprasad and Manohar, whose geometry is lost. The modulus and the damping are theirs.
# Units: N, mm, tonnes and s.
format: 1
title: Plate cantilever whose first frequency must avoid a machine's (stand-in)

parameters:
  drive: 1900   # Hz
  damping: 0.02

fields:
  modulus:
    distribution: lognormal
    mean: 1e5
    cov: 0.2
    correlation: {model: gaussian, length: 50, of: underlying}
    discretisation: {divisions: [8, 2], terms: 5}

model:
  mesh: {rectangle: [200, 40], divisions: [30, 6]}
  parts:
    - {element: plane_stress, E: modulus, nu: 0.3, density: 1e-9}
  supports:
    - {at: {x: 0}, fix: all}

responses:
  first: {frequency: 1}

# It fails inside the band, where both of these are negative.
performance:
  too_high: (1 - damping) * drive - first
  too_low: first - (1 + damping) * drive

system: {parallel: [too_high, too_low]}
