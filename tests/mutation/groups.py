"""What to mutate. Each group gives, for each source file, the quick tests that must notice a change in it."""

GROUPS = {
    "guards": {
        "rig/engine/watch/persistence.py": ["tests/safety/test_persistence.py"],
    },
}
