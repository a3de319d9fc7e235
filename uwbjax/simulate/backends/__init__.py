"""The ways of drawing rays and reducing them: native loops on the CPU, and XLA anywhere."""
