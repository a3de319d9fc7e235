"""How a request runs: its checks, and the choice of a back end."""
