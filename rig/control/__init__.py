"""This package runs the engine in a process of its own, and lets other programs talk to it.

The engine is the loop that runs a test. It must go on when the GUI or the terminal is closed, so `client` starts it as
a separate process (`host`). That process has a small `server`, which takes requests such as "pause" and sends back a
`view` of the test. A client finds the server through a contact file (`contacts`).
"""
