"""What to mutate. Each group gives, for each source file, the quick tests that must notice a change in it."""

GROUPS = {
    "formulas": {
        "analysis/hondros.py": ["tests/formulas/test_disc.py"],
        "analysis/geometry.py": ["tests/formulas/test_disc.py"],
        "analysis/cycles/mechanics.py": ["tests/formulas/test_disc.py"],
        "analysis/life/miner.py": ["tests/formulas/test_miner.py"],
        "analysis/life/fit.py": ["tests/formulas/test_sn_line.py"],
        "analysis/specimen/cracking.py": ["tests/formulas/test_cracking.py"],
        "analysis/methods/findings.py": ["tests/formulas/test_tolerances.py"],
        "analysis/methods/resilient_modulus.py": [
            "tests/formulas/test_resilient_modulus.py",
            "tests/formulas/test_stress_fatigue.py::test_a_specimens_own_modulus_is_that_of_its_first_sixty_cycles",
        ],
        "analysis/methods/pulsed_stiffness.py": ["tests/formulas/test_pulsed_stiffness.py"],
        "analysis/methods/stress_fatigue.py": ["tests/formulas/test_stress_fatigue.py"],
        "analysis/methods/strain_fatigue.py": ["tests/formulas/test_strain_fatigue.py"],
        "analysis/methods/sine_fatigue.py": ["tests/formulas/test_sine_fatigue.py"],
    },
    "guards": {
        "rig/engine/watch/guards.py": ["tests/safety/test_guards.py", "tests/safety/test_guard_exceptions.py"],
        "rig/engine/watch/persistence.py": ["tests/safety/test_persistence.py"],
        "rig/engine/watch/precheck.py": ["tests/safety/test_precheck.py", "tests/safety/test_guard_exceptions.py"],
        "rig/engine/watch/program_limits.py": ["tests/safety/test_program_limits.py"],
    },
    "loop": {
        "rig/engine/scanner.py": ["tests/safety/test_engine_order.py"],
        "rig/engine/shutdown.py": ["tests/safety/test_engine_order.py"],
        "sim/snapshot.py": ["tests/sim/test_snapshot.py"],
    },
    "sequencer": {
        "rig/engine/sequencer.py": ["tests/safety/test_sequencer.py", "tests/safety/test_pulse_sequencer.py"],
        "rig/engine/pulse_sequencer.py": [
            "tests/safety/test_friction.py",
            "tests/safety/test_pulse_sequencer.py",
            "tests/safety/test_sequencer.py",
        ],
        "rig/engine/scale_check.py": ["tests/safety/test_pulse_sequencer.py"],
        "rig/engine/sensors.py": ["tests/safety/test_sensors.py"],
    },
    "watches": {
        "rig/engine/watch/excursions.py": ["tests/safety/test_excursions.py"],
        "rig/engine/watch/load_agreement.py": ["tests/safety/test_friction.py", "tests/safety/test_load_agreement.py"],
        "rig/engine/watch/mean_error.py": [
            "tests/safety/test_friction.py",
            "tests/safety/test_mean_error.py",
            "tests/safety/test_load_agreement.py",
        ],
        "rig/engine/kinds/ramp/guards.py": ["tests/safety/test_ramp_guards.py"],
        "rig/engine/kinds/ramp/sequencer.py": ["tests/safety/test_ramp_sequencer.py"],
    },
    "mixed": {
        "rig/engine/kinds/mixed/breaking.py": ["tests/safety/test_hold_breaking.py"],
        "rig/engine/kinds/mixed/dwell.py": ["tests/safety/test_hold_watch.py"],
        "rig/engine/kinds/mixed/hold_load.py": ["tests/safety/test_hold_load.py"],
        "rig/engine/kinds/mixed/hold_watch.py": ["tests/safety/test_hold_watch.py"],
        "rig/engine/kinds/mixed/monitor.py": ["tests/safety/test_hold_sequence.py"],
        "rig/engine/kinds/mixed/sequencer.py": ["tests/safety/test_hold_sequence.py"],
    },
    "interlocks": {
        "drivers/labjack_t7.py": ["tests/safety/test_labjack_watchdog.py"],
        "drivers/ni/interlock.py": ["tests/safety/test_ni_watchdog.py"],
    },
    "journal": {
        "rig/store/journal.py": ["tests/safety/test_journal.py", "tests/safety/test_syncs.py"],
    },
}
