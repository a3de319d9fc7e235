"""From records as measured to delay profiles that can be compared: band, noise, first path."""
