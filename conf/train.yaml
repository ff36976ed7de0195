defaults:
  - agent: _first_  # of those that agent= names, or else cpo
  - _self_

microgrid: ieee36    # a bundled name, a microgrid file, or a named task's id; for many, a list or generated
overrides: {}        # changes to the file's keys, such as +overrides.turbines.fuel=500
controls: null       # supply, balance or setpoints; null is the named task's, or else the learner's usual one
seed: 0              # the same seed gives the same run
lookahead: 5         # steps of forecast in the observation
split: null          # that is scored: validation or train; null is validation where there is one
score_episodes: 20   # its episodes behind the score curves and the finished run's scores; 0 skips both
threads: 1           # for torch and BLAS; another count rounds differently, so it gives another run
workers: null        # processes for bfl's data and for the bounds; null is one per core. The run does not depend on it
out: outputs/train/${now:%Y-%m-%d_%H-%M-%S}_${unique:}  # name the folder of a killed run to resume it
