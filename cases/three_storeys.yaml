# yaml-language-server: $schema=../schemas/deck.schema.json
# A steel frame of two bays and three storeys, checked at every section of every member.
# The data are invented.
format: 1
title: Three-storey frame under gravity and wind, checked in every member
units: {force: kN, length: m, mass: t, time: s}

parameters:
  Wc: 1.05e-3   # the section moduli of the columns and the girders
  Wg: 0.9e-3

variables:
  fy: {distribution: lognormal, mean: 3.0e5, cov: 0.07, per: all, rho: 0.6, characteristic: {fractile: 0.05}}
  dead: {distribution: normal, mean: 22, cov: 0.08, characteristic: {value: 22}}
  live: {distribution: gumbel, mean: 9, cov: 0.3, characteristic: {fractile: 0.98}}
  wind: {distribution: gumbel, mean: 24, cov: 0.3, characteristic: {fractile: 0.98}}

model:
  mesh:
    nodes: {
      1: [0, 0], 2: [6, 0], 3: [12, 0],
      4: [0, 4], 5: [6, 4], 6: [12, 4],
      7: [0, 7.5], 8: [6, 7.5], 9: [12, 7.5],
      10: [0, 11], 11: [6, 11], 12: [12, 11],
    }
    elements:
      columns: [[1, 4], [2, 5], [3, 6], [4, 7], [5, 8], [6, 9], [7, 10], [8, 11], [9, 12]]
      girders: [[4, 5], [5, 6], [7, 8], [8, 9], [10, 11], [11, 12]]
  parts:
    - {group: columns, element: frame, E: 2.1e8, A: 1.06e-2, I: 1.1e-4, density: 7.85}
    - {group: girders, element: frame, E: 2.1e8, A: 7.3e-3, I: 1.6e-4, density: 7.85}
  supports:
    - {at: {y: 0}, fix: all}
  loads:
    - {gravity: {y: -9.81}}
    - {distributed: {y: -dead - live}, at: {group: girders}}
    - {force: {x: wind}, at: {node: [4, 7, 10]}, share: each}

responses:
  roof: {displacement: ux, at: {node: 10}}

performance:
  columns: {g: fy - abs(N) / A - abs(M) / Wc, over: columns}
  girders: {g: fy - abs(N) / A - abs(M) / Wg, over: girders}
  sway: 11 / 150 - roof
