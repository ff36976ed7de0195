task: ???        # a named task, such as ieee36-storm-balance
agent: mixed     # early, middle, final, mixed, or any agent that evaluate takes
steps: 1000000   # rounded up to whole episodes
seed: 0
id: null         # the data set's id, such as mine/storm-v0; by default it is made from the keys above
out: null        # the folder of data sets; by default Minari's own
dsrl: null       # a .npz file that also gets the steps, as DSRL's arrays
