"""Delimited text and spreadsheets, as tables."""
