# @package _global_
# Redraw the five papers' computed figures, or those named, or your own YAML files.
# uwbjax figures quick=true
task: figures
runtime: {precision: best}

inputs: []  # names such as rake_1, or YAML files like those in experiments/figures; all if empty
quick: false  # use each figure's `quick` settings: far fewer realizations
