"""The pages on which a specimen is seated and its test is watched, and the objects that follow running tests."""
