# A simulated array the size of the IPTA mock challenge, with every pulsar's red noise free: 74 parameters.

data:
  simulate:
    seed: 1
    pulsars: 36
    toas: 130
    years: 5
    toa_error: [1e-7, 1e-6]        # seconds, drawn for each pulsar
    sampling: uneven
    gwb: {log10_A: -13.7, gamma: 13/3}
    red_noise: {log10_A: [-15, -13.3], gamma: [2, 5]}

model:
  gwb: {log10_A: [-18, -11], gamma: [1.09, 6.91]}
  red_noise: {log10_A: [-20, -11], gamma: [1.09, 6.91]}

sampler: {seed: 1, ess: 500}
