defaults:
  - agent: cpo
  - _self_

microgrid: ieee36    # a bundled name, or a microgrid file
seed: 0              # the same seed gives the same run
lookahead: 5         # steps of forecast in the observation
score_episodes: 20   # training-split episodes that score the finished run; 0 skips the score
threads: 1           # for torch and BLAS; another count rounds differently, so it gives another run
workers: null        # processes for bfl's data and for the bounds; null is one per core. The run does not depend on it
out: outputs/train/${now:%Y-%m-%d_%H-%M-%S}  # name the folder of a killed run to resume it
