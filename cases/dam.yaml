# yaml-language-server: $schema=../schemas/deck.schema.json
# A concrete dam on sand, with a sheet pile under its toe, in m, kN and days. The sand's layers dip downstream.
# The dam fails if the ground behind the pile heaves, or if the water lifts too much of its weight.
format: 1
title: Seepage under a dam with a sheet pile

parameters:
  pile: 4   # its depth
  dip: -15  # of the layers, in degrees

variables:
  reservoir: {distribution: gumbel, mean: 4, cov: 0.1}
  critical: {distribution: normal, mean: 1, cov: 0.08}   # the gradient at which the sand heaves

fields:
  k:   # the permeability along the layers
    distribution: lognormal
    mean: 2
    cov: 0.5
    correlation: {model: gaussian, length: [12, 4], angle: dip, of: underlying}
    discretisation: {method: full}

model:
  mesh:
    polygons:
      sand: [[0, -12], [50, -12], [50, 0], [0, 0]]
      pile: [[29.8, -pile], [30, -pile], [30, 0], [29.8, 0]]
    size: 3
  parts: [{element: diffusion, conductivity: [k, k / 3], angle: dip}]
  supports:
    - {at: {x: [0, 18], y: 0}, potential: reservoir}
    - {at: {x: [30, 50], y: 0}, potential: 0}

states:
  built: {remove: pile}

responses:
  leak: {flow: out, at: {x: [30, 50], y: 0}, state: built}
  exit: {gradient: exit, depth: 1, at: {x: 30, y: 0}, state: built}
  uplift: {potential: value, at: {x: 24, y: 0}, state: built}

performance:
  heave: critical - exit
  lifting: 5.5 - uplift
