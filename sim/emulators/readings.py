"""Facts that the instruments' documents leave open. The drivers must be safe under either reading of each."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Readings:
    waits_at_offset: bool = False
    """During onceWaitTrig the generator puts out its offset, and not its last sample."""
    sequence_stops: bool = False
    """After its last step a sequence holds, and does not wrap."""
    glitches: bool = False
    """ABOR, and choosing a waveform, put out full code for a moment."""
    reset_clears_memory: bool = False
    scales_by_span: bool = False
    """The generator's levels are those of the data's own span, and not of the full codes."""
    sync_ignores_mode: bool = False
    """A sequence's markers reach Sync in any Sync mode, and not only in MARK."""
    names_a_file: bool = False
    """FUNC:ARB? gives a sequence's name with a folder and an extension."""
    silent_overflow: bool = False
    """The DAQ halts on overflow without sending `stop 01`."""
    list_is_kept: bool = False
    """Writing position 0 of the DAQ's scan list leaves the rest."""
    echoes_bad_commands: bool = False
    nul_in_echo: bool = False
    no_function_3: bool = False
    """The T7 refuses Modbus function 3."""
    inputs_read_high: bool = False
    """FIO_STATE shows the T7's pull-up on a line that is an input."""

    expiry_needs_reset: bool = False
    """Only a reset of an NI device clears the expiry of another program's watchdog."""
    counts_hide_errors: bool = False
    """An NI task that has failed still gives its counts of samples, and raises only when read or written."""

    @classmethod
    def opposite(cls) -> "Readings":
        return cls(*[True] * len(fields(cls)))
