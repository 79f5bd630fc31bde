# IPTA Mock Data Challenge 2, group 1, from its par/tim files, with the noise fixed at the released values.
# docs/data.md says where to get it, and docs/partim.md how to time it without a network.

data:
  files: $ABCMC_DATA/mdc2/*.par
  noise: $ABCMC_DATA/mdc2/group1_psr_noise.json
  clock_dir: $ABCMC_DATA/clock
  # ephemeris: de440.bsp           # left out, the par files' DE436 is downloaded

model:
  spectrum: fourier
  gwb: {correlation: hd, log10_A: [-18, -11], gamma: 13/3, frequencies: 30}
  # One file of values serves the whole group. The challenge lists set 1 as having no red noise: there, try `off`.
  red_noise: {log10_A: noise, gamma: noise, frequencies: 30}

sampler: {seed: 1, ess: 1000}
