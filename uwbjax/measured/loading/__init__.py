"""From what the user names to one campaign: finding files, reading and merging them."""
