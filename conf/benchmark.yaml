agents: [mpc, mpc_reserve, apg]
microgrid: ieee36        # a bundled name or a microgrid file, or a list of them
episodes: 100
seed: 0                  # episode i is reset(seed=seed + i), on the test split
renewable_factor: null   # renewables deliver exactly this multiple of their forecast; 1 is a perfect forecast
lookahead: 5             # steps of forecast in the observation
workers: null            # processes; by default one per core, if an agent is slow enough to need them
out: outputs/benchmark/${now:%Y-%m-%d_%H-%M-%S}
overwrite: false         # replace earlier results in out
