"""One reader a format. Each takes the bytes of a file, and runs nothing that is in them."""
