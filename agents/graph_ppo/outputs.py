"""What the network decides for each block. Each output is a change to a rule of thumb, which is what 0 gives."""

ADMIT = 0  # how short of energy an island may become by taking in this block; the highest is tried first
TURBINE, STORAGE = 1, 2  # the weight of its stock when the island's load is shared out
CAP, TRUST = 3, 4  # the most of its renewables' forecast to take, and the least to expect
FILL, MARGIN = 5, 6  # at an island's root: the load beyond the least, and the reserve for errors in the losses
SHARE, VOLTAGE = 7, 8  # at the largest root: the level's `forecast_share` and `voltage`
LOAD_STRAIN = 9  # the voltage drop and current that loads may cause: to admit this block, or at a root to serve more
RENEWABLE_STRAIN = 10  # at a root: the same for the renewables
OUTPUTS = 11
