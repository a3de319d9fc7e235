"""Which variable is the response and which the axis, in what domain, unit and scale."""
