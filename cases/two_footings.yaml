# yaml-language-server: $schema=../schemas/deck.schema.json
# Two flexible strips on clay over sand, with a sounding beside each. Units: MN and m. The data are invented.
# Gmsh made the mesh from two_footings.geo, and its physical names are the groups.
format: 1
title: Two footings on two soil layers, from a Gmsh mesh

parameters:
  limit: 0.026  # of either settlement
  tilt: 0.007  # of their difference

variables:
  bias: {distribution: lognormal, mean: 1, cov: 0.1}  # the error that all readings of the clay share
  load: {distribution: gumbel, mean: 0.12, cov: 0.15}

fields:
  clay:
    distribution: lognormal
    mean: 25
    cov: 0.3
    at: {group: upper}
    correlation: {model: gaussian, scale_of_fluctuation: [12, 4]}
    measurements:
      - {x: 9, y: -0.5, value: 27, cov: 0.1}
      - {x: 9, y: -1.5, value: 26, cov: 0.1}
      - {x: 9, y: -2.5, value: 30, cov: 0.1}
      - {x: 21, y: -0.5, value: 21, cov: 0.1}
      - {x: 21, y: -1.5, value: 24, cov: 0.1}
      - {x: 21, y: -2.5, value: 25, cov: 0.1}
  sand:
    distribution: lognormal
    mean: 40 - 4 * y  # stiffer with depth
    cov: 0.25
    at: {group: lower}
    correlation: {model: gaussian, scale_of_fluctuation: [16, 8]}
    measurements:
      - {x: 9, y: -5, value: 66, cov: 0.15}
      - {x: 21, y: -5, value: 57, cov: 0.15}

model:
  mesh: {file: two_footings.msh}
  parts:
    - {group: upper, element: plane_strain, E: bias * clay, nu: 0.35}
    - {group: lower, element: plane_strain, E: sand, nu: 0.3}
  supports:
    - {at: {group: sides}, fix: [ux]}
    - {at: {group: rock}, fix: all}
  loads: [{pressure: load, at: {group: [left_footing, right_footing]}}]

responses:
  left: {displacement: uy, at: {x: 11, y: 0}}
  right: {displacement: uy, at: {x: 19, y: 0}}

performance:
  left_settlement: limit + left
  right_settlement: limit + right
  difference: tilt - abs(left - right)
