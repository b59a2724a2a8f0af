# yaml-language-server: $schema=../schemas/deck.schema.json
# A concrete slab over two bays of 6 m and 5 m, on walls all round and on one between the bays.
# The top bars are checked along the inner wall, and the deflection in the wider bay.
format: 1
title: A floor slab with a random modulus and a random thickness
units: {force: kN, length: m, mass: t, time: s, of: {fy: kN/m²}}

parameters:
  depth: 0.2
  top_bars: 6.2e-4  # m² to the metre

variables:
  imposed: {distribution: gumbel, mean: 3, cov: 0.3}
  fy: {distribution: lognormal, mean: 5.6e5, cov: 0.055}
  uncertainty: {distribution: lognormal, mean: 1, cov: 0.07}

fields:
  # The modulus allows for creep.
  modulus: {distribution: lognormal, mean: 1.1e7, cov: 0.15, correlation: {model: gaussian, length: 4}}
  h: {distribution: lognormal, mean: depth, cov: 0.04, correlation: {model: gaussian, length: 4}}

definitions:
  lever: 0.95 * (thickness - 0.03)

model:
  # The slab is symmetric about y = 4 only on average, so the whole of it is meshed.
  mesh: {rectangle: [11, 8], divisions: [22, 8]}
  parts: [{element: shell, E: modulus, nu: 0.2, thickness: h, density: 2.5}]
  supports:
    - {at: {x: 0}, fix: [ux, uz, rx]}
    - {at: {x: 6}, fix: [uz, rx]}
    - {at: {x: 11}, fix: [uz, rx]}
    - {at: {y: 0}, fix: [uy, uz, ry]}
    - {at: {y: 8}, fix: [uz, ry]}
  loads:
    - {gravity: {z: -9.81}}
    - {pressure: 1.5 + imposed}

responses:
  sag: {displacement: uz, at: {x: 3, y: 4}}
  wall_moment: {resultant: Mx, at: {x: 6}, reduce: min}

performance:
  hogging: {g: uncertainty * top_bars * fy * lever + Mx, over: {x: 6}}
  deflection: 6 / 400 + sag
