# A simulated array of the next generation: 200 pulsars, timed every two weeks for 20 years. 402 parameters.

data:
  simulate:
    seed: 1
    pulsars: 200
    toas: 520
    years: 20
    toa_error: [2e-7, 3e-6]
    sampling: uneven
    spectrum: fourier
    gwb: {log10_A: -14.6, gamma: 13/3, frequencies: 14}
    red_noise: {log10_A: [-16, -13.5], gamma: [1, 5], frequencies: 30}

model:
  spectrum: fourier
  gwb: {log10_A: [-18, -11], gamma: [0, 7], frequencies: 14}
  red_noise: {log10_A: [-20, -11], gamma: [0, 7], frequencies: 30}

sampler: {seed: 1, ess: 400}
