"""Power delay profiles: transforms, noise floor, first path and figures of merit."""
