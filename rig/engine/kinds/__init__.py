"""One module for each kind of test, named as its plan says. Each has a `KIND`."""
