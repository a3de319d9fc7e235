"""The test for clusters: a score for each position, and the verdict on their mean."""
