"""What the tasks share: the runner, the runtime and the reading of config groups."""
