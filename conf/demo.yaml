episodes: 8        # per agent and microgrid
seed: 0            # episode i is reset(seed=seed + i); the picture shows the first
workers: null      # processes; by default one per core, for the agents that are slow enough to need them
out: outputs/demo/${now:%Y-%m-%d_%H-%M-%S}
overwrite: false   # replace earlier results in out
