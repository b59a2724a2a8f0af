# yaml-language-server: $schema=../schemas/deck.schema.json
# A stand-in for one module of Beck and da Rosa's suspension chain: four eye bars side by side between two pins. The
# distributions of the load, the strength, the corrosion, gravity and the impact factor are theirs. The geometry, the
# dead weight, the corrosion's upper bound and the correlation between the bars are invented. Units: N, mm and MPa.
format: 1
title: Failure sequences of four eye bars in a suspension chain (stand-in)

variables:
  live: {distribution: normal, mean: 1.4e6, cov: 0.14}
  gravity: {distribution: normal, mean: 9.81, cov: 0.1}
  Su: {distribution: weibull, mean: 848, cov: 0.054, per: [bar1, bar2, bar3, bar4], rho: 0.5}
  corrosion: {distribution: weibull_max, mean: 0.1, cov: 0.138, location: 0.15}
  impact: {distribution: normal, mean: 2, std: 0.5}

model:
  mesh:
    nodes: {1: [0, 0], 2: [100, 0], 3: [200, 0], 4: [300, 0], 5: [0, 9000], 6: [100, 9000], 7: [200, 9000], 8: [300, 9000]}
    elements: {bar1: [[1, 5]], bar2: [[2, 6]], bar3: [[3, 7]], bar4: [[4, 8]], pin: [[1, 2], [2, 3], [3, 4]]}
  parts:
    - {group: [bar1, bar2, bar3, bar4], element: bar, E: 2e5, A: 15000 * (1 - corrosion)}
    - {group: pin, element: frame, E: 2e5, A: 7e4, I: 4e8}
  supports:
    - {at: {y: 9000}, fix: all}
    - {at: {node: 1}, fix: ux}
    - {at: {node: [1, 4]}, spring: {rz: 2e10}}   # the next module
  loads:
    - {distributed: {y: -(8e5 * gravity + 5.5 * live) / 300}, at: {group: pin}}

states:
  without1: {remove: bar1}
  without2: {remove: bar2}
  without3: {remove: bar3}
  without4: {remove: bar4}

responses:
  N1: {axial_force: x, at: {group: bar1}}
  N2: {axial_force: x, at: {group: bar2}}
  N3: {axial_force: x, at: {group: bar3}}
  N4: {axial_force: x, at: {group: bar4}}

# The force that a bar takes over from its neighbour comes suddenly. The loss of a second bar is taken as collapse.
performance:
  first1: {g: Su * A - N, over: bar1}
  first2: {g: Su * A - N, over: bar2}
  first3: {g: Su * A - N, over: bar3}
  first4: {g: Su * A - N, over: bar4}
  then1: {g: Su * A - N1 - impact * (N - N1), over: bar1, state: without2}
  then2: {g: Su * A - N2 - impact * (N - N2), over: bar2, state: without1}
  then3: {g: Su * A - N3 - impact * (N - N3), over: bar3, state: without4}
  then4: {g: Su * A - N4 - impact * (N - N4), over: bar4, state: without3}

system:
  series:
    - parallel: [first1, then2]
    - parallel: [first2, then1]
    - parallel: [first3, then4]
    - parallel: [first4, then3]
