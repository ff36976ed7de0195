network: ???         # a MATPOWER .m, pandapower .json or OpenDSS .dss file, or a folder of buses.csv, lines.csv, loads.csv
out: microgrid.yaml  # the file to write
overwrite: false     # true replaces an existing file
island: null         # any bus of the island to keep, if the network has several
substation: null     # the root bus; null is the file's grid connection, or the first row of buses.csv
damage: false        # true adds damage and cold load, with the file's switches and ties, or proposed sectionalisers
balanced: null       # true takes the balanced equivalent; by default an unbalanced feeder keeps its phases
add_sources: true    # false proposes none, to see what the equipment in the network's file restores
head: null           # the bus at which the island begins; null leaves out a wasteful bulk substation, none keeps all
open: null           # lines that stay open for good, such as [l4,12-13], to break a loop
taps: null           # of OpenDSS's regulators: neutral, or solved as the grid left them; null is neutral
steps: 24            # per episode
step_hours: 1.0
overrides: {}        # changes to the keys that are written, such as +overrides.turbines.fuel=500

weather: null        # your .csv or .xlsx of wind, solar or demand; null is the bundled year of wind and solar
wind: null           # its column of wind power or speed; null finds it by name, none does without
solar: null          # likewise
demand: null         # likewise; the column becomes the profile of every load
wind_forecast: null  # likewise
solar_forecast: null
wind_file: null      # a separate file for that column
solar_file: null
demand_file: null
wind_forecast_file: null
solar_forecast_file: null
speed_unit: null     # of a column of wind speeds: m/s, km/h, mph or knots; null is the file's, none says it is power
cut_in_m_s: null     # the wind speed at which the turbines start; null is 3
rated_m_s: null      # the speed from which they give their rating; null is 12
cut_out_m_s: null    # the speed above which they stop; null is 25
gaps: null           # skip or refuse; null is skip, with a note, if there are any
noise: null          # output is its column times a random factor within 1 +/- noise
split: null          # none, {test_share:0.25} or {block_days:7,test_every:4}; null chooses by the length

files: {}            # the keys below for one separate file alone, such as files.solar.timezone=UTC

# These describe every file of series.
timezone: null       # the site's zone, such as Europe/Berlin or UTC+1; needed for daylight saving, and for times in UTC
times_in: null       # the zone in which its times are written; null is the one that it states, or else timezone
time: null           # its time column, or a list such as [Date,Hour]; null finds it, none takes the rows as they come
time_marks: null     # start or end: which end of its row a time is; null goes by the header and the times
day_first: null      # true if 01/02/2024 is 1 February; needed only where the dates could be either
row_hours: null      # hours per row or numbered period, where the file does not show it; null is step_hours
start_date: null     # moves a separate file to start on this date, to line it up with the others
where: null          # keeps some rows, such as Region=North or [Region=North,Type=Solar]
sheet: null          # of a workbook that has several tables
decimal: null        # point or comma; needed only where a number such as 1,234 could be either
encoding: null       # the code page of files that are not Unicode; null is Windows-1252
