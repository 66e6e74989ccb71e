"""The instruments' documents leave some behaviour open. The emulators can behave either way in each such case."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Assumptions:
    """Each field is False for the behaviour that we assume, and True for the alternative that is described below it.

    The drivers must be safe either way.
    """

    # These concern the Keysight generator.
    waits_at_offset: bool = False
    """During onceWaitTrig the generator puts out its offset, and not its last sample."""
    sequence_stops: bool = False
    """After its last step a sequence holds its level, and does not start again."""
    glitches: bool = False
    """ABOR, and choosing a waveform, put out the full code for a moment."""
    reset_clears_memory: bool = False
    """*RST deletes the uploaded waveforms."""
    scales_by_span: bool = False
    """The generator's two levels belong to the lowest and highest codes in the data, and not to the full codes."""
    sync_ignores_mode: bool = False
    """A sequence's markers reach Sync in any Sync mode, and not only in MARK."""
    names_a_file: bool = False
    """FUNC:ARB? gives a sequence's name with a folder and an extension."""

    # These concern the DATAQ DI-2108.
    silent_overflow: bool = False
    """The DAQ halts on overflow without sending `stop 01`."""
    list_is_kept: bool = False
    """Writing position 0 of the scan list does not clear the other positions."""
    echoes_bad_commands: bool = False
    """An unknown command is echoed, and not answered with "Command not found"."""
    nul_in_echo: bool = False
    """Each reply begins with a NUL byte."""

    # These concern the LabJack T7.
    no_function_3: bool = False
    """The T7 refuses Modbus function 3."""
    inputs_read_high: bool = False
    """FIO_STATE shows the T7's pull-up on a line that is an input."""

    # These concern an NI device.
    expiry_needs_reset: bool = False
    """Only a reset of the device clears the expiry of another program's watchdog."""
    counts_hide_errors: bool = False
    """A task that has failed still gives its counts of samples, and raises only when it is read or written."""

    @classmethod
    def opposite(cls) -> "Assumptions":
        """Return the alternative behaviour in every case."""
        return cls(**{field.name: True for field in fields(cls)})
