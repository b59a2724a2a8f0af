title: Simply supported beam whose bending strength varies along the span

variables:
  load: {distribution: gumbel, mean: 12, cov: 0.15}

fields:
  resistance:
    distribution: lognormal
    mean: 190
    cov: 0.15
    correlation: {model: gaussian, length: 2, of: underlying}

model:
  mesh: {line: 8, divisions: 64}
  parts: [{element: beam, E: 3e7, I: 1e-3}]
  supports: [{at: {x: 0}, fix: uy}, {at: {x: 8}, fix: uy}]
  loads: [{distributed: {y: -load}}]

performance:
  bending: {g: resistance - abs(M), over: all}
