microgrid: ieee36  # a microgrid file, or a bundled name
overrides: {}      # changes to the file's keys, such as +overrides.turbines.fuel=500
episodes: 5        # whose bounds give the share that can be restored; 0 skips them, for a very large network
split: train       # of those episodes: train, validation or test
out: outputs/check/${now:%Y-%m-%d_%H-%M-%S}_${unique:}  # the folder for network.png
overwrite: false   # true replaces an existing picture
