# What -m adds to a command: each combination runs in <out>/<number>, in parallel on this machine.
defaults:
  - override hydra/launcher: joblib
  - override hydra/job_logging: none
  - _self_

hydra:
  output_subdir: null
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
