"""Devices, memory, threads and batches."""
