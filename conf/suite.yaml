algorithms: null   # such as [ppo_lagrangian,mine.py:train]; {name:ALGORITHM} gives one your own name
results: null      # in place of algorithms: suite.json files or their folders, to draw together without training
settings: {}       # +settings.mine.gamma=0.9, or at one level +settings.mine.supply.gamma=0.9
preset: standard   # standard is the protocol; quick is a trial run of two minutes, on validation weather
track: standard    # any-feeder trains one policy on generated feeders, and scores it on held-out and real ones
tasks: null        # by default the suite's
seeds: null        # a count or a list; by default the preset's
steps: null        # the budget per task and seed; by default the preset's
split: null        # validation or test; by default the preset's. Tune on validation, and play test once
reference: true    # draw the results that ship with mgrestore beside yours
workers: null      # processes; by default one per core
out: outputs/suite/${now:%Y-%m-%d_%H-%M-%S}_${unique:}  # name the folder of a killed suite to resume it
overwrite: false   # with results=, replace the earlier tables and figures in out
