"""Configs of the papers' figures and of ready studies."""
