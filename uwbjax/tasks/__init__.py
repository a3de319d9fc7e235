"""One file a task: a config goes in, result files come out."""
