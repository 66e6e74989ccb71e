"""Each kind of test has a module here. The module has the name in `plan.kind`, and defines `KIND`."""
