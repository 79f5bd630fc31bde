# The search for the binary of IPTA Mock Data Challenge 2, group 1, set 3b. docs/data.md says where to get it.

data:
  files: $ABCMC_DATA/mdc2-wave/*.par
  noise: $ABCMC_DATA/mdc2-wave/group1_psr_noise.json
  clock_dir: $ABCMC_DATA/clock
  # ephemeris: de440.bsp           # left out, the par files' DE436 is downloaded

model:
  spectrum: fourier
  gwb: {correlation: hd, log10_A: [-18, -11], gamma: 13/3, frequencies: 14}
  red_noise: {log10_A: [-20, -11], gamma: [0, 7], frequencies: 30}
  binaries:
    cw: {log10_h: [-18, -11], log10_fgw: [-9, -7], log10_Mc: [7, 10]}

sampler: {seed: 1, ess: 400}
