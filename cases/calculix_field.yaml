# yaml-language-server: $schema=../schemas/deck.schema.json
# A timber prism in tension, solved by CalculiX. Units: N and mm. This deck runs the program `ccx`.
format: 1
title: A random field carried into CalculiX through a table

parameters:
  limit: 0.25

variables:
  pull: {distribution: gumbel, mean: 2000, cov: 0.12}

fields:
  modulus:
    distribution: lognormal
    mean: 11000
    cov: 0.15
    correlation: {model: gaussian, length: 40}
    discretisation: {method: eole, divisions: [8, 1, 1], terms: 4}

model:
  mesh: {file: calculix_field.mesh.inp}
  external:
    command: [ccx, -i, job]
    templates: {job.inp: calculix_field.job.inp}
    files: {mesh.inp: calculix_field.mesh.inp}
    tables:
      materials.inp:
        group: prism
        row: |
          *ELSET, ELSET=E{{id}}
          {{id}}
          *MATERIAL, NAME=M{{id}}
          *ELASTIC
          {{modulus}}, 0
          *SOLID SECTION, ELSET=E{{id}}, MATERIAL=M{{id}}
    success: {file: stdout, contains: Job finished}
    timeout: 60

responses:
  stretch: {file: job.dat, regex: '^ +33 +(\S+)'}

performance:
  elongation: limit - stretch
