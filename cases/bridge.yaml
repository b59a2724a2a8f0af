# yaml-language-server: $schema=../schemas/deck.schema.json
# One steel girder of a road bridge over three spans, crossed by a heavy lorry.
# The data are invented. The lorry's loads are this girder's share, with their dynamic amplification.
format: 1
title: A lorry crosses a continuous girder of three spans
units: {force: kN, length: m, of: {fy: kN/m²}}

variables:
  dead: {distribution: normal, mean: 32, cov: 0.07, characteristic: {value: 32}}
  front: {distribution: lognormal, mean: 70, cov: 0.1}
  drive: {distribution: gumbel, mean: 130, cov: 0.15, characteristic: {fractile: 0.98}}
  trailer: {distribution: gumbel, mean: 120, cov: 0.18, characteristic: {fractile: 0.98}}
  wheelbase: {distribution: uniform, lower: 4.5, upper: 6.5}
  fy: {distribution: lognormal, mean: 3.8e5, cov: 0.07, per: girder, rho: 0.5, characteristic: {fractile: 0.05}}
  Vp: {distribution: lognormal, mean: 1900, cov: 0.1, characteristic: {fractile: 0.05}}

model:
  mesh:
    nodes: {1: [0, 0], 2: [24, 0], 3: [54, 0], 4: [78, 0]}
    elements: {girder: [[1, 2], [2, 3], [3, 4]]}
    divisions: 4
  parts:
    - {element: frame, E: 2.1e8, A: 0.04, I: 0.0125, properties: {W: 0.0165}}
  supports:
    - {at: {node: 1}, fix: [ux, uy]}
    - {at: {node: [2, 3, 4]}, fix: uy}
  loads:
    - {distributed: {y: -dead}, at: {group: girder}}
    - vehicle:
        axles: [{y: -front}, {y: -drive}, {y: -trailer}, {y: -trailer}, {y: -trailer}]
        spacing: [3.6, wheelbase, 1.3, 1.3]
      at: {group: girder}

responses:
  sag: {displacement: uy, at: {x: 39}}
  least_bearing: {reaction: y, at: {node: 1}, reduce: min}

performance:
  bending: {g: W * fy - abs(M), over: girder}
  shear: {g: Vp - abs(V), over: girder}
