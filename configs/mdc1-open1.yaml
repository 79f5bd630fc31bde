# IPTA Mock Data Challenge 1, open set 1: 36 pulsars of 130 TOAs.
# It has equal 100 ns errors, and a GWB with A = 5e-14 (log10 A = -13.30), at gamma = 13/3.
# docs/data.md says where to get it, and how to lay out $ABCMC_DATA.

data:
  files: $ABCMC_DATA/mdc1/open1/*.feather

model:
  spectrum: continuous             # the paper's; gamma must stay between 1 and 7
  gwb: {log10_A: [-18, -11], gamma: [1.09, 6.91]}
  red_noise: {log10_A: [-20, -11], gamma: [1.09, 6.91]}

sampler: {seed: 1, ess: 1000}
