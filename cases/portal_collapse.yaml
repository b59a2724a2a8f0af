# yaml-language-server: $schema=../schemas/deck.schema.json
# A steel portal frame with a pitched roof, judged by its plastic collapse.
# The data are invented.
format: 1
title: Plastic collapse of a pitched portal frame under snow and wind
units: {force: kN, length: m, of: {fy: kN/m²}}

variables:
  fy: {distribution: lognormal, mean: 3.0e5, cov: 0.07, per: all, rho: 0.5, characteristic: {fractile: 0.05}}
  dead: {distribution: normal, mean: 3, cov: 0.08, characteristic: {value: 3}}
  snow: {distribution: gumbel, mean: 4.5, cov: 0.25, characteristic: {fractile: 0.98}}
  wind: {distribution: gumbel, mean: 38, cov: 0.3, characteristic: {fractile: 0.98}}

model:
  mesh:
    nodes: {1: [0, 0], 2: [0, 5], 3: [8, 6.5], 4: [16, 5], 5: [16, 0]}
    elements:
      columns: [[1, 2], [5, 4]]
      rafters: [[2, 3], [3, 4]]
  parts:
    - {element: frame, Mp: 6.3e-4 * fy, Np: 5.4e-3 * fy, interaction: bilinear}
  supports:
    - {at: {y: 0}, fix: all}
  loads:
    - {distributed: {y: -dead}, at: {group: rafters}, fixed: true}
    - {distributed: {y: -snow}, at: {group: rafters}}
    - {force: {x: wind}, at: {node: 2}}

responses:
  factor: {collapse: loads}

performance:
  collapse: factor - 1
