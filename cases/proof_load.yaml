# yaml-language-server: $schema=../schemas/deck.schema.json
# A girder in service for fifty years after a load test. Units: kN and m. The data are invented.
format: 1
title: Girder that has passed a proof load, with partial factors

parameters:
  strength: 1200
  proof: 1000

variables:
  R: {distribution: lognormal, mean: strength, cov: 0.15, characteristic: {fractile: 0.05}}
  dead: {distribution: normal, mean: 300, cov: 0.08, characteristic: {value: 300}}
  traffic: {distribution: gumbel, mean: 200, cov: 0.3, maximum_of: 50, characteristic: {value: 400}}

performance:
  bending: R - dead - traffic

given:
  - R - proof

reliability: {method: auto, target_cov: 0.03}
