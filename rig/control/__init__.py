"""The engine in a process of its own, and the clients that talk to it."""
