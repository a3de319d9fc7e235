"""Where each position's clusters start, inferred by a network trained on simulated positions."""
