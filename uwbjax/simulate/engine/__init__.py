"""How a request runs: its checks, its chunks, their launch and their assembly."""
