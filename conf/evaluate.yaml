agent: mpc               # a built-in name, a checkpoint or module:factory; add +shield to act through the shield
checkpoint: null         # weights for a built-in learner, in place of the shipped ones
microgrid: ieee36        # a bundled name, or a microgrid file
episodes: 100
seed: 0                  # episode i is reset(seed=seed + i)
split: test              # tune and choose on train
renewable_factor: null   # renewables deliver exactly this multiple of their forecast; 1 is a perfect forecast
lookahead: 5             # steps of forecast in the observation
workers: null            # processes; by default one per core, if the agent is slow enough to need them
out: outputs/evaluate/${now:%Y-%m-%d_%H-%M-%S}
overwrite: false         # replace earlier results in out
