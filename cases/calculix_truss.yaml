# yaml-language-server: $schema=../schemas/deck.schema.json
# Two bars under a load at their crown, solved by CalculiX. Units: N and mm. This deck runs the program `ccx`.
format: 1
title: Random variables in a CalculiX template

parameters:
  area: 100
  limit: 1.6

variables:
  E: {distribution: lognormal, mean: 210000, cov: 0.05}
  P: {distribution: gumbel, mean: 10000, cov: 0.2}
  rise: {distribution: normal, mean: 750, std: 20}

model:
  external:
    command: [ccx, -i, job]
    templates: {job.inp: calculix_truss.job.inp}
    success: {file: stdout, contains: Job finished}
    timeout: 60

responses:
  crown: {file: job.dat, regex: '^ +3 +\S+ +(\S+)'}

performance:
  sag: limit + crown
