network: ???         # a MATPOWER .m file, a pandapower .json file, or a folder with buses.csv, lines.csv and loads.csv
out: microgrid.yaml  # the file to write
overwrite: false     # true replaces an existing file
island: null         # any bus of the island to keep, if the network has several
substation: null     # the root bus; null is the file's grid connection, or the first row of buses.csv
steps: 24            # per episode
step_hours: 1.0

weather: null        # your CSV of wind, solar or demand; null is the bundled year of wind and solar
wind: null           # its column of wind power; null finds it by name, none does without
solar: null          # likewise
demand: null         # likewise; the column becomes the profile of every load
timezone: null       # the zone of its times, such as Europe/Berlin; needed if they follow daylight saving
day_first: null      # true if 01/02/2024 is 1 February; needed only where the dates could be either
row_hours: null      # hours per row of a file without times; null is step_hours
encoding: null       # the code page of files that are not Unicode; null is Windows-1252
