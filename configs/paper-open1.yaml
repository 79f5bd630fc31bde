# The paper's own analysis of open 1: no red noise, a basis for the injected signal, the remainder discarded.
# Its last figure: abcmc sweep configs/paper-open1.yaml --per-pulsar 6 10 22 none

data:
  files: $ABCMC_DATA/mdc1/open1/*.feather

model:
  gwb: {log10_A: [-18, -11], gamma: [1.09, 6.91]}

compression:
  per_pulsar: 22
  remainder: discard
  design: {log10_A: -13.30103, gamma: 13/3}   # A = 5e-14

sampler: {seed: 1, ess: 300}   # an uncompressed call takes about a second
