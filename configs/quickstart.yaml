# A simulated array with a background, and red noise in every pulsar: abcmc analyse configs/quickstart.yaml

data:
  simulate:
    seed: 1
    pulsars: 20
    toas: 130
    years: 12
    toa_error: [1e-7, 5e-7]        # seconds, drawn for each pulsar
    sampling: uneven
    gwb: {log10_A: -14.2, gamma: 13/3}
    red_noise: {log10_A: [-15.5, -14], gamma: [2, 5]}

model:
  spectrum: fourier                # enterprise's: sines and cosines at k / T
  gwb: {log10_A: [-18, -11], gamma: [0, 7], frequencies: 10}
  red_noise: {log10_A: [-20, -11], gamma: [0, 7], frequencies: 10}

sampler: {seed: 1, ess: 300, verify_samples: 0}   # these runs are exact, and need no closing check
analysis: {frequencies: 10}        # bins of the free spectrum
