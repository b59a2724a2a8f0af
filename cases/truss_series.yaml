# yaml-language-server: $schema=../schemas/deck.schema.json
# The 13-bar truss of Beck and da Rosa, by its load factors. Units: lb and in.
format: 1
title: Thirteen bars in series under one load

variables:
  P: {distribution: lognormal, mean: 50250.63, cov: 0.1}
  S1: &steel {distribution: lognormal, mean: 40032.01, cov: 0.04}
  S2: *steel
  S3: *steel
  S4: *steel
  S5: *steel
  S6: *steel
  S7: *steel
  S8: *steel
  S9: *steel
  S10: *steel
  S11: *steel
  S12: *steel
  S13: *steel

# Area times yield stress, less the bar's share of the load.
performance:
  bar1: S1 * 4.8 - P * 2.5
  bar2: S2 * 4.8 - P * 2.25
  bar3: S3 * 4.8 - P * 2.25
  bar4: S4 * 4.8 - P * 2.5
  bar5: S5 * 2.1 - P * 1.5
  bar6: S6 * 2.1 - P * 1.5
  bar7: S7 * 2.1 - P * 1.5
  bar8: S8 * 2.1 - P * 1.5
  bar9: S9 * 2.1 - P * 1
  bar10: S10 * 2.1 - P * 1.25
  bar11: S11 * 2.1 - P * 1
  bar12: S12 * 2.1 - P * 1.25
  bar13: S13 * 2.1 - P * 1
