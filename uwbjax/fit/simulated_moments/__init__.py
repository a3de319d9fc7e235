"""Methods for field campaigns, where each record has its own gain, flight time and noise."""
