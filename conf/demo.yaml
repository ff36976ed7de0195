episodes: 8        # per agent and microgrid; at most 3 on the damaged one
seed: 0            # episode i is reset(seed=seed + i); the picture and the animation show the first
workers: null      # processes; by default one per core from 20 episodes on
out: outputs/demo/${now:%Y-%m-%d_%H-%M-%S}_${unique:}
overwrite: false   # replace earlier results in out
