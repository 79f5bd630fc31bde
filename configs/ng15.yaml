# The NANOGrav 15-year set, with the model of its GWB search. docs/data.md says where to get it.
# With fewer than all 67 pulsars, the posterior is not the published one.

data:
  files: $ABCMC_DATA/ng15/*.hdf5
  noise: $ABCMC_DATA/ng15/15yr_wn_dict.json   # EFAC, EQUAD and ECORR stay fixed at these

model:
  spectrum: fourier                # enterprise's: sines and cosines at k / T
  gwb:
    correlation: hd
    log10_A: [-18, -11]
    gamma: [0, 7]                  # 13/3 fixes it at the value for black-hole binaries
    frequencies: 14
  red_noise: {log10_A: [-20, -11], gamma: [0, 7], frequencies: 30}

sampler: {seed: 1, ess: 1000}
