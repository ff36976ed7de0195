microgrid: ???     # a microgrid file, or a bundled name
overrides: {}      # changes to the file's keys, such as +overrides.turbines.fuel=500
start: null        # when the grid is lost, on the site's clock, such as 2024-01-31T18:00; null draws it
damage: null       # hours until repair by name, as {l12:6,sw3:10}; a list is never repaired; none; null draws it
agent: null        # any that evaluate takes; null is mpc_switching, or mpc_reserve without switches
storms: 1          # more give the spread of each figure, for sizing
seed: 0            # of the first storm, which is shown in full
workers: null      # processes for many storms; null is one per core
out: outputs/restore/${now:%Y-%m-%d_%H-%M-%S}_${unique:}
overwrite: false   # true replaces an earlier plan in out
