# yaml-language-server: $schema=../schemas/deck.schema.json
# A stand-in for the built-up column of Beck and da Rosa. The 22 variables, the areas and the limit are theirs; the
# height and the bracing are invented, since their figure is lost. Units: kips and in.
format: 1
title: Built-up column with imperfect nodes, under large displacements (stand-in)

parameters:
  bay: 108
  limit: 10

variables:
  E1: {distribution: lognormal, mean: 30000, cov: 0.08}
  E2: {distribution: lognormal, mean: 30000, cov: 0.08}
  F1: {distribution: lognormal, mean: 20, cov: 0.1}
  F2: {distribution: lognormal, mean: 1500, cov: 0.1}
  x2: &left {distribution: normal, mean: -60, cov: 0.02}
  x3: &right {distribution: normal, mean: 60, cov: 0.02}
  x4: *left
  x5: *right
  x6: *left
  x7: *right
  x8: *left
  x9: *right
  x10: *left
  x11: *right
  x12: *left
  x13: *right
  x14: *left
  x15: *right
  x16: *left
  x17: *right
  x18: *left
  x19: *right

correlations:
  - [E1, E2, 0.3]

model:
  mesh:
    nodes:
      1: [0, 0]
      2: [x2, 1 * bay]
      3: [x3, 1 * bay]
      4: [x4, 2 * bay]
      5: [x5, 2 * bay]
      6: [x6, 3 * bay]
      7: [x7, 3 * bay]
      8: [x8, 4 * bay]
      9: [x9, 4 * bay]
      10: [x10, 5 * bay]
      11: [x11, 5 * bay]
      12: [x12, 6 * bay]
      13: [x13, 6 * bay]
      14: [x14, 7 * bay]
      15: [x15, 7 * bay]
      16: [x16, 8 * bay]
      17: [x17, 8 * bay]
      18: [x18, 9 * bay]
      19: [x19, 9 * bay]
      20: [0, 10 * bay]
    elements:
      struts: [
        [1, 2], [1, 3], [2, 4], [3, 5], [4, 6], [5, 7], [6, 8],
        [7, 9], [8, 10], [9, 11], [10, 12], [11, 13], [12, 14], [13, 15],
        [14, 16], [15, 17], [16, 18], [17, 19], [18, 20], [19, 20],
      ]
      lacing: [
        [2, 3], [4, 5], [6, 7], [8, 9], [10, 11], [12, 13], [14, 15],
        [16, 17], [18, 19], [2, 5], [3, 4], [4, 7], [5, 6], [6, 9],
        [7, 8], [8, 11], [9, 10], [10, 13], [11, 12], [12, 15], [13, 14],
        [14, 17], [15, 16], [16, 19], [17, 18],
      ]
  parts:
    - {group: struts, element: bar, E: E1, A: 1.59}
    - {group: lacing, element: bar, E: E2, A: 0.938}
  supports:
    - {at: {node: 1}, fix: [ux, uy]}
    - {at: {node: 20}, fix: ux}
  loads:
    - {force: {x: F1}, at: {node: 10}}
    - {force: {y: -F2}, at: {node: 20}}
  static: {geometry: nonlinear}

responses:
  bow: {displacement: ux, at: {node: 10}}

performance:
  buckling: limit - bow
