# IPTA Mock Data Challenge 1, open set 3: 36 pulsars of 130 TOAs.
# It has about 10 ns of red noise, and a GWB with A = 1e-14, at gamma = 13/3.
# docs/data.md says where to get it, and how to lay out $ABCMC_DATA.

data:
  files: $ABCMC_DATA/mdc1/open3/*.feather

model:
  spectrum: continuous             # the paper's; gamma must stay between 1 and 7
  gwb: {log10_A: [-18, -11], gamma: [1.09, 6.91]}
  red_noise: {log10_A: [-20, -11], gamma: [1.09, 6.91]}

sampler: {seed: 1, ess: 1000}
