# Five pulsars of the PPTA's third data release, from its par/tim files, with its published noise model
# (Reardon, Zic et al. 2023) fixed at the released maximum-likelihood values. Only the background is free.
# docs/data.md says where to get them, and docs/partim.md how to time them without a network.

data:
  files: $ABCMC_DATA/ppta/*.par
  noise: $ABCMC_DATA/ppta/noise
  clock_dir: $ABCMC_DATA/clock
  backend_flag: group              # EFAC and TNEQUAD are by -group
  # ephemeris: de440.bsp           # left out, the par files' DE436 is downloaded

model:
  spectrum: fourier
  gwb: {correlation: hd, log10_A: [-18, -11], gamma: 13/3, frequencies: 14}
  red_noise: {log10_A: noise, gamma: noise, frequencies: {cadence_days: 240}, span: pulsar}
  dm_noise: {log10_A: noise, gamma: noise, frequencies: {cadence_days: 60}, span: pulsar}
  solar_wind:
    n_earth: noise
    variation: {log10_A: noise, gamma: noise, frequencies: {cadence_days: 60}, span: pulsar, spacing: log}

  # Jitter in each band and across all, apart for the UWL receiver. A pulsar has those that select a TOA.
  extra_ecorr:
    basis_ecorr_40CM: {log10_ecorr: noise, toas: {mhz: [0, 960], not_flags: {group: "*UWL*"}}}
    basis_ecorr_20CM: {log10_ecorr: noise, toas: {mhz: [960, 2048], not_flags: {group: "*UWL*"}}}
    basis_ecorr_10CM: {log10_ecorr: noise, toas: {mhz: [2048, 4032], not_flags: {group: "*UWL*"}}}
    basis_ecorr_all_dr2: {log10_ecorr: noise, toas: {not_flags: {group: "*UWL*"}}}
    basis_ecorr_40CM_uwl: {log10_ecorr: noise, toas: {mhz: [0, 960], flags: {group: "*UWL*"}}}
    basis_ecorr_20CM_uwl: {log10_ecorr: noise, toas: {mhz: [960, 2048], flags: {group: "*UWL*"}}}
    basis_ecorr_10CM_uwl: {log10_ecorr: noise, toas: {mhz: [2048, 4032], flags: {group: "*UWL*"}}}
    basis_ecorr_all_uwl: {log10_ecorr: noise, toas: {flags: {group: "*UWL*"}}}

  pulsars:
    J2241-5236:
      extra_noise:
        hf_noise: {log10_A: noise, gamma: noise, frequencies: {cadence_days: 30}, span: pulsar}

sampler: {seed: 1, ess: 1000}
