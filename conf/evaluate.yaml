agent: null              # a built-in name, a checkpoint, a .zip or module:factory; add +shield to act through the shield
                         # by default mpc, or with switches mpc_switching
checkpoint: null         # weights for a learner, in place of the shipped ones
microgrid: null          # a bundled name, a microgrid file or a named task
                         # by default the checkpoint's, with its overrides, or else ieee36
controls: null           # supply, balance or setpoints; by default the task's or the checkpoint's, or else setpoints
overrides: {}            # changes to the microgrid file's keys, as in +overrides.turbines.fuel=500
transfer: false          # let weights act on a changed microgrid that has the same spaces
agent_args: {}           # +agent_args.gamma=0.9 calls a factory as make(env, gamma=0.9)
wrappers: null           # [module:function,...]: Gymnasium wrappers that your agent acts through, innermost first
episodes: null           # by default 300; 100 on validation, and on microgrids with switches but the suite's
seed: 0                  # episode i is reset(seed=seed + i)
split: null              # train, validation or test; by default test, and in a sweep validation where there is one
renewable_factor: null   # renewables deliver exactly this multiple of their forecast; 1 is a perfect forecast
forecast_error: null     # forecasts are this many times as far from the truth; the weather stays the same
noise: 0.0               # the standard deviation of a noise on every observation
damage: null             # with switches, fixes the damage: 'damage={5:3,30:12}' gives two buses' hours until repair
lookahead: null          # steps of forecast in the observation; by default the checkpoint's, or else 5
workers: null            # processes; by default one per core for the optimisers and the bounds, and else one
out: outputs/evaluate/${now:%Y-%m-%d_%H-%M-%S}_${unique:}
overwrite: false         # replace earlier results in out
