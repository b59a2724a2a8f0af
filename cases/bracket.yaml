# yaml-language-server: $schema=../schemas/deck.schema.json
# A cast hanger, 10 thick and 60 wide, fixed at its top and loaded on its arm. Units: N and mm. The data are invented.
# The mesh is one half of it, so the field is symmetric too. Its sets and its surface are the groups.
format: 1
title: A solid bracket from an Abaqus file

parameters:
  limit: 3.2

variables:
  weight: {distribution: gumbel, mean: 1800, cov: 0.15}
  strength: {distribution: lognormal, mean: 340, cov: 0.07}

fields:
  modulus:
    distribution: lognormal
    mean: 170000
    cov: 0.08
    correlation: {model: gaussian, length: 60}

model:
  mesh: {file: bracket.inp}
  parts: [{group: Iron, element: solid, E: modulus, nu: 0.28}]
  supports:
    - {at: {group: Top}, fix: all}
    - {at: {group: Symmetry}, fix: [uz]}
  loads: [{pressure: weight / (32 * 60), at: {group: Seat}}]

responses:
  tip: {displacement: uy, at: {x: 105, y: 10, z: 0}}
  bend: {stress: von_mises, at: {group: Throat}}

performance:
  yielding: strength - bend
  deflection: limit + tip
