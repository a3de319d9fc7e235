"""What is drawn: clusters, rays, their fading, and where the process is truncated."""
