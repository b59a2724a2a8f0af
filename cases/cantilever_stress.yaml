# yaml-language-server: $schema=../schemas/deck.schema.json
# The cantilever of Beck and da Rosa. Units: kg and cm. A deck without a model is a formula.
format: 1
title: First yield of a cantilever under a uniform load

variables:
  q: {distribution: normal, mean: 1.15, cov: 0.029}  # load
  l: {distribution: normal, mean: 60, cov: 0.01}  # length
  b: {distribution: normal, mean: 4, cov: 0.03}  # width
  h: {distribution: normal, mean: 1, cov: 0.03}  # depth
  Sy: {distribution: normal, mean: 3600, cov: 0.083}  # yield stress

definitions:
  moment: q * l^2 / 2
  section_modulus: b * h^2 / 6

performance:
  yielding: Sy - moment / section_modulus
