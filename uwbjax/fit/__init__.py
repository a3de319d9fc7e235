"""From measurements to a channel: statistics, estimators, tests and intervals."""
