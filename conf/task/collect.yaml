# @package _global_
# Rebuild the tables and plots of a sweep, finished or not.
# uwbjax collect outputs/bep/sweep_NAME
task: collect
runtime: {precision: null}

inputs: []  # the sweep's folder
