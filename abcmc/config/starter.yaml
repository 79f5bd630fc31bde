# An abcmc config. As it stands it analyses a small simulated array: abcmc run <this file>
# Paths are relative to this file; ~ and $VARIABLES are expanded.
# For your own pulsars, `abcmc init --data FOLDER` writes a config that suits them.

data:
  # For real data, delete `simulate` and use these:
  # files: pulsars/*.feather       # a glob or a list: .feather, .hdf5, .h5, or .par with its .tim beside it
  # noise: noise.json              # white-noise values: a JSON file, or a folder of them
  # pulsars: [J0030+0451]          # only these
  # ephemeris: de440.bsp           # for par/tim files without a network
  # clock_dir: clock               # the same
  simulate:
    seed: 1
    pulsars: 12
    toas: 100
    years: 8
    toa_error: 2e-7                # seconds
    gwb: {log10_A: -14.2, gamma: 13/3}
    red_noise: {log10_A: [-16, -14], gamma: [2, 5]}   # drawn for each pulsar

model:
  spectrum: continuous             # or fourier, which is enterprise's model
  gwb:
    correlation: hd                # or none, monopole, dipole
    log10_A: [-18, -11]            # a pair is a uniform prior; {uniform_amplitude: [-18, -11]} gives upper limits
    gamma: [1.09, 6.91]            # a number, such as 13/3, fixes a parameter
  red_noise:                       # one power law for each pulsar
    log10_A: [-20, -11]
    gamma: [1.09, 6.91]
  # dm_noise: on                   # takes the same keys as red_noise
  # chromatic_noise: {index: 4}    # docs/config.md has more: solar wind, events, band and system noise
  # white_noise: {efac: [0.5, 2]}  # otherwise fixed at the noise values
  # pulsars:
  #   J0030+0451: {red_noise: off} # settings for one pulsar

# Left out, the compression is chosen to keep the posterior exact. `compression: none` turns it off.
# compression:
#   fidelity: 0.99                 # or per_pulsar: 22
#   remainder: keep                # or discard, as in the paper

sampler:
  seed: 1
  ess: 1000                        # effective samples of the GWB parameters to stop at
  # max_minutes: 230               # stop cleanly before a queue's limit; go on with --resume
