# yaml-language-server: $schema=../schemas/deck.schema.json
# A cutting of two to one, 5 m high, in clay that lies on rock 5 m below its toe.
# The clay varies much faster with depth than along the ground. Try `sfer run --within 0.08`.
format: 1
title: Undrained stability of a cutting in random clay
units: {force: kN, length: m, stress: kPa}

fields:
  cu:
    distribution: lognormal
    mean: 28
    cov: 0.3
    characteristic: {value: 24}
    correlation: {model: gaussian, length: [20, 3], of: underlying}

model:
  mesh:
    polygons:
      clay: [[0, -5], [30, -5], [30, 0], [20, 0], [10, 5], [0, 5]]
    size: 1
  parts:
    - {element: plane_strain, material: {model: mohr_coulomb, cohesion: cu, friction: 0}}
  supports:
    - {at: {y: -5}, fix: all}
    - {at: {x: 0}, fix: [ux]}
    - {at: {x: 30}, fix: [ux]}
  loads: [{body: {y: -20}}]

responses:
  safety: {collapse: strength}

performance:
  stability: safety - 1
