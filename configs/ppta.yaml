# The PPTA's third data release, from its par/tim files, with the model of its search for the background
# (Reardon, Zic et al. 2023, arXiv:2306.16215). The copy in $ABCMC_DATA lacks J0437-4715, which that search had.
# docs/data.md says where to get the files, and docs/partim.md how to time them without a network.

data:
  files: $ABCMC_DATA/ppta-dr3/*.par
  exclude: [J1741+1351, J1824-2452A]   # as the PPTA did
  noise: $ABCMC_DATA/ppta-dr3/noiseFiles_maxlike
  clock_dir: $ABCMC_DATA/clock
  backend_flag: group                  # EFAC and TNEQUAD are by -group, and fixed at the released values
  # ephemeris: de440.bsp               # left out, the par files' DE436 is downloaded

model:
  spectrum: fourier
  gwb: {correlation: hd, log10_A: [-18, -11], gamma: [0, 7], frequencies: 27}
  red_noise: {frequencies: {cadence_days: 240}, span: pulsar}
  dm_noise: {frequencies: {cadence_days: 60}, span: pulsar}
  solar_wind: {n_earth: 4}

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

  # The priors are the PPTA's, which it drew around what each pulsar gave alone. gamma is [0, 7] unless it is given.
  # A kind of process is spelled out where it first comes, after an &name, and <<: *name repeats it.
  pulsars:
    J0030+0451:
      red_noise: {log10_A: [-18, -11]}
      dm_noise: {log10_A: [-18, -12.03]}
      solar_wind: {n_earth: [0, 20]}
    J0125-2327:
      red_noise: {log10_A: [-18, -11.9]}
      dm_noise: {log10_A: [-16.45, -11.99], gamma: [0.52, 7]}
      solar_wind: {n_earth: [0, 20]}
    J0613-0200:
      red_noise: {log10_A: [-18, -12.76], gamma: [2.42, 7]}
      dm_noise: {log10_A: [-17.58, -12.43], gamma: [0.94, 4.95]}
      chromatic_noise:
        <<: &chromatic {index: 4, frequencies: {cadence_days: 240}, span: pulsar}
        log10_A: [-18, -13.02]
        gamma: [1.18, 7]
      solar_wind: {n_earth: [0, 20]}
      extra_noise:
        band_noise_low:
          <<: &band {toas: {mhz: [0, 960]}, frequencies: {cadence_days: 60}, span: pulsar}
          log10_A: [-18, -12.28]
      events:
        dm1yr: {kind: annual, index: 2}
    J0614-3329:
      red_noise: {log10_A: [-18, -11.05]}
      dm_noise: {log10_A: [-18, -11.76]}
    J0711-6830:
      red_noise: {log10_A: [-18, -11.83], gamma: [0, 6.18]}
      dm_noise: {log10_A: [-18, -12.23]}
      solar_wind:
        variation: &wind
          {log10_A: [-10, -3], gamma: [-4, 4], frequencies: {cadence_days: 60}, span: pulsar, spacing: log}
    J0900-3144:
      red_noise: {log10_A: [-18, -11.22]}
      dm_noise: {log10_A: [-18, -11.19]}
      solar_wind: {variation: *wind}
    J1017-7156:
      red_noise: {log10_A: [-18, -12.07]}
      dm_noise: {log10_A: [-15.01, -11.77], gamma: [1.35, 3.34]}
      chromatic_noise: {<<: *chromatic, log10_A: [-18, -12.38], gamma: [0, 3.53]}
      extra_noise:
        hf_noise:
          <<: &fast {frequencies: {cadence_days: 30}, span: pulsar}
          log10_A: [-18, -12.16]
          gamma: [0, 4.51]
        band_noise_low: {<<: *band, log10_A: [-18, -12.33]}
        group_noise_UWL_sbA:
          <<: &system {frequencies: {cadence_days: 30}, span: selection}
          toas: {flags: {group: UWL_sbA}}
          log10_A: [-18, -11.78]
        group_noise_UWL_sbD: {<<: *system, toas: {flags: {group: UWL_sbD}}, log10_A: [-18, -12.11]}
    J1022+1001:
      red_noise: {log10_A: [-18, -12.04]}
      dm_noise: {log10_A: [-17.74, -12.24], gamma: [0.32, 6.98]}
      solar_wind: {n_earth: [0, 20]}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -11.9]}
        group_noise_UWL_sbE: {<<: *system, toas: {flags: {group: UWL_sbE}}, log10_A: [-18, -11.71]}
        group_noise_UWL_sbH: {<<: *system, toas: {flags: {group: UWL_sbH}}, log10_A: [-18, -11.37]}
    J1024-0719:
      red_noise: {log10_A: [-18, -12.24]}
      dm_noise: {log10_A: [-17.61, -12.29], gamma: [1.55, 7]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
    J1045-4509:
      red_noise: {log10_A: [-18, -11.33]}
      dm_noise: {log10_A: [-14.49, -11.27], gamma: [1.92, 4.04]}
      chromatic_noise: {<<: *chromatic, log10_A: [-18, -12.09]}
      extra_noise:
        band_noise_low: {<<: *band, log10_A: [-18, -11.59]}
    J1125-6014:
      red_noise: {log10_A: [-17.84, -12.14]}
      dm_noise: {log10_A: [-15.55, -11.99], gamma: [2.35, 5.31]}
    J1446-4701:
      red_noise: {log10_A: [-18, -11.96]}
      dm_noise: {log10_A: [-18, -11.96]}
    J1545-4550:
      red_noise: {log10_A: [-18, -12.25]}
      dm_noise: {log10_A: [-16.48, -12.15], gamma: [1.99, 7]}
      solar_wind: {n_earth: [0, 20]}
    J1600-3053:
      red_noise: {log10_A: [-18, -12.41]}
      dm_noise: {log10_A: [-16.41, -12.01], gamma: [1.35, 5.72]}
      chromatic_noise: {<<: *chromatic, log10_A: [-18, -12.43]}
      solar_wind: {n_earth: [0, 20]}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -12.29]}
        band_noise_low: {<<: *band, log10_A: [-18, -11.7]}
    J1603-7202:
      red_noise: {log10_A: [-18, -12.11]}
      dm_noise: {log10_A: [-15.51, -12], gamma: [1.25, 3.89]}
      events:
        dmgauss: {kind: gaussian, index: 2, epoch: [53812, 54012], log10_sigma: [0, 3]}
    J1643-1224:
      red_noise: {log10_A: [-15.2, -11.47], gamma: [0, 2.82]}
      dm_noise: {log10_A: [-15.22, -11.68], gamma: [1.19, 3.8]}
      chromatic_noise: {<<: *chromatic, log10_A: [-15.52, -11.92], gamma: [0, 2.62]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
      extra_noise:
        band_noise_low: {<<: *band, log10_A: [-14.56, -11.09], gamma: [0.79, 3.43]}
      events:
        dmexp_1: {kind: dip, index: [-2, 0], t0: [56975, 57175], log10_tau: [0, 3]}
    J1713+0747:
      red_noise: {log10_A: [-18, -12.91]}
      dm_noise: {log10_A: [-16.53, -12.7], gamma: [0.86, 4.41]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -12.92]}
        band_noise_low: {<<: *band, log10_A: [-18, -12.21], gamma: [0.54, 7]}
        group_noise_UWL_sbA: {<<: *system, toas: {flags: {group: UWL_sbA}}, log10_A: [-18, -11.48]}
        group_noise_UWL_sbE: {<<: *system, toas: {flags: {group: UWL_sbE}}, log10_A: [-18, -12.37]}
        group_noise_UWL_sbF: {<<: *system, toas: {flags: {group: UWL_sbF}}, log10_A: [-18, -12.48]}
        group_noise_WBCORR_10CM: {<<: *system, toas: {flags: {group: WBCORR_10CM}}, log10_A: [-18, -11.29]}
      events:
        dmexp_1: {kind: dip, index: [1, 3], t0: [54665, 54865], log10_tau: [0, 3]}
        dmexp_2: {kind: dip, index: [0, 2], t0: [57406, 57606], log10_tau: [0, 2.5]}
    J1730-2304:
      red_noise: {log10_A: [-18, -11.95]}
      dm_noise: {log10_A: [-16.89, -12.17], gamma: [0.91, 6.41]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
    J1744-1134:
      red_noise: {log10_A: [-18, -12.33]}
      dm_noise: {log10_A: [-17.57, -12.72], gamma: [1.28, 6.96]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -12.4]}
    J1832-0836:
      red_noise: {log10_A: [-18, -11.98]}
      dm_noise: {log10_A: [-16.46, -11.77], gamma: [1.73, 7]}
      solar_wind: {n_earth: [0, 20]}
    J1857+0943:
      red_noise: {log10_A: [-18, -12.08], gamma: [0.87, 7]}
      dm_noise: {log10_A: [-15.89, -12.04], gamma: [0.92, 4.67]}
    J1902-5105:
      red_noise: {log10_A: [-18, -11.02]}
      dm_noise: {log10_A: [-18, -11.58]}
    J1909-3744:
      red_noise: {log10_A: [-18, -13.03]}
      dm_noise: {log10_A: [-15.76, -12.55], gamma: [1.1, 3]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -13]}
        band_noise_low: {<<: *band, log10_A: [-18, -12.4]}
        group_noise_CPSR2_50CM: {<<: *system, toas: {flags: {group: CPSR2_50CM}}, log10_A: [-18, -11.94]}
    J1933-6211:
      red_noise: {log10_A: [-18, -11.24]}
      dm_noise: {log10_A: [-18, -12.2]}
    J1939+2134:
      red_noise: {log10_A: [-17.14, -12.74], gamma: [3.72, 7]}
      dm_noise: {log10_A: [-15.04, -11.79], gamma: [1.81, 3.88]}
      chromatic_noise: {<<: *chromatic, log10_A: [-16.21, -12.57], gamma: [0, 3.39]}
      extra_noise:
        band_noise_low: {<<: *band, log10_A: [-18, -12.26]}
    J2124-3358:
      red_noise: {log10_A: [-18, -11.9]}
      dm_noise: {log10_A: [-18, -12.5]}
    J2129-5721:
      red_noise: {log10_A: [-18, -12.22]}
      dm_noise: {log10_A: [-16.27, -12.35], gamma: [1.56, 5.4]}
    J2145-0750:
      red_noise: {log10_A: [-18, -12.12]}
      dm_noise: {log10_A: [-17.2, -12.3], gamma: [0.45, 6.1]}
      solar_wind: {n_earth: [0, 20], variation: *wind}
      events:
        dmexp_1: {kind: dip, index: [-2, 2], t0: [56221, 56421], log10_tau: [0, 2.5]}
    J2241-5236:
      red_noise: {log10_A: [-18, -12.66]}
      dm_noise: {log10_A: [-16.45, -12.8], gamma: [1.3, 5.07]}
      solar_wind: {n_earth: [0, 20]}
      extra_noise:
        hf_noise: {<<: *fast, log10_A: [-18, -12.8]}

sampler: {seed: 1, ess: 400}
