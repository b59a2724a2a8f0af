# The cantilever of cases/random_vibration.yaml, shaken for 500 steps. Units: N, m, kg and s.
# The limit is low, so that the few samples that the peer has time for give a pf to compare.
title: Stationary vibration of a random cantilever

fields:
  modulus: &field
    distribution: lognormal
    mean: 2.1e11
    cov: 0.2
    correlation: {model: gaussian, length: 0.5, of: underlying}
    discretisation: {divisions: 10, terms: 5}
  mass: {<<: *field, mean: 7800}

correlations: [[modulus, mass, 0.5]]

processes:
  noise: {spectrum: white, band: [0, 1000], std: 1000, terms: 10}

model:
  mesh: {line: 2, divisions: 10}
  parts: [{element: beam, E: modulus, density: mass, A: 0.005, I: 0.005 * 0.1**2 / 12}]
  supports: [{at: {x: 0}, fix: all}]
  loads: [{force: {y: noise}, at: {x: 2}}]
  transient: {duration: 1, step: 0.002, damping: {modes: [1, 2], ratios: [0.02, 0.01]}}

responses:
  tip: {peak: uy, at: {x: 2}, from: 0.5}

performance:
  first_passage: 0.015 - tip
