"""What to mutate. Each group gives, for each source file, the quick tests that must notice a change in it."""

GROUPS = {
    "guards": {
        "rig/engine/watch/guards.py": ["tests/safety/test_guards.py"],
        "rig/engine/watch/persistence.py": ["tests/safety/test_persistence.py"],
        "rig/engine/watch/glance.py": ["tests/safety/test_glance.py"],
        "rig/engine/watch/program_limits.py": ["tests/safety/test_program_limits.py"],
    },
    "interlocks": {
        "drivers/labjack_t7.py": ["tests/safety/test_labjack_watchdog.py"],
        "drivers/ni/interlock.py": ["tests/safety/test_ni_watchdog.py"],
    },
    "journal": {
        "rig/store/journal.py": ["tests/safety/test_journal.py", "tests/safety/test_syncs.py"],
    },
}
