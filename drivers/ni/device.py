"""The three NI drivers share this code, which opens a device, creates its tasks and translates NI's errors.

In NI-DAQmx, a task is a set of channels together with their timing. NI's package is optional, so it is imported only
when a device is opened.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field

from drivers.examination import Transcript
from drivers.identity import EMULATED_SERIAL, Identity
from drivers.ports import DeviceError

FULL_SCALE = 10.0  # Inputs and outputs use the range of plus and minus this many volts.
INSTALL = 'NI devices need the extra "ni". In the project\'s folder: pip install ".[ni]"'

# These are NI's status codes, as nidaqmx.error_codes lists them.
RAN_DRY = (-200290, -200621, -200018, -200016)  # An output has used up its queued samples.
EXPIRED = (-200678, -200644, -201434, -200712)  # The watchdog has run out.
_CAUSES = {
    **dict.fromkeys(RAN_DRY, "its output ran dry, because the PC stood still for longer than the loader's 'buffer'."),
    **dict.fromkeys(EXPIRED, "its enable line has dropped: the watchdog ran out."),
    **dict.fromkeys((-200279, -200361), "its input overflowed, because the PC did not read it in time."),
    **dict.fromkeys((-88709, -88710), "it was unplugged or reset. Check its power and cable."),
    -200662: "it has no watchdog, so it cannot be the interlock. Use a LabJack T7 for that.",
    -50103: "another program is using it. Close that program, and NI MAX's test panels.",
    -200220: "NI-DAQmx knows no device of that name. NI MAX lists them.",
}

_REPLY_SECONDS = 3.0  # A call to a gRPC server may take this long.
_RATE_TOLERANCE = 1e-7  # A sample rate counts as exact if it is off by no more than this share.


def matching(pattern: str, example: str) -> AfterValidator:
    """Return a validator that accepts only text of this pattern, and otherwise shows the example.

    Names are checked strictly, because NI-DAQmx would read a comma, a colon or a slash as naming other channels.
    """

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write it as in {example}.")
        return text

    return AfterValidator(check)


class NiSettings(BaseModel):
    # Every NI driver has these settings.
    device: Annotated[str, matching(r"[A-Za-z0-9_-]+", "Dev1")] = Field(
        title="Device name",
        description="As NI MAX lists it under Devices and Interfaces, such as Dev1.",
        examples=["Dev1"],
    )
    serial: Annotated[str, matching(r"[0-9A-Fa-f]{1,8}", "01A2B3C4")] | None = Field(
        None,
        title="Serial number",
        description="If given as NI MAX shows it, such as 01A2B3C4, any other device is refused.",
        examples=["01A2B3C4"],
    )
    server: Annotated[str, matching(r"[A-Za-z0-9.-]+:\d{1,5}", "127.0.0.1:31763")] | None = Field(
        None,
        title="gRPC server",
        description="Leave it empty for a device on this PC. The emulator gives one, such as 127.0.0.1:31763.",
        examples=["127.0.0.1:31763"],
    )


class NiError(DeviceError):
    """NI-DAQmx reported a failure. `code` is NI's status code, if there is one."""

    def __init__(self, device: str, cause: str, code: int | None = None) -> None:
        super().__init__(device, cause)
        self.code = code

    @classmethod
    def of(cls, device: str, code: int) -> "NiError":
        """Return the error for a known code, when the device's state shows a failure before any call has failed."""
        return cls(device, _CAUSES[code], code)


class NiDevice:
    """This is one driver's connection to an NI device, which is on this PC or behind a gRPC server."""

    def __init__(self, settings: NiSettings) -> None:
        self._settings = settings
        self.name = f"NI device {settings.device}"
        self.transcript = Transcript()
        self.address = f"NI-DAQmx {settings.server or 'local'} {settings.device}"
        self._connection: Any = None
        if not find_spec("nidaqmx") or (settings.server and not find_spec("grpc")):
            raise DeviceError(self.name, INSTALL)

    @contextlib.contextmanager
    def doing(self, what: str) -> Iterator[None]:
        """Record `what` in the transcript, and turn any error into a DeviceError. Wrap every call to NI in this."""
        self.transcript.note(f"> {what}")
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:
            self.transcript.note(f"< {error!r}")
            code = getattr(error, "error_code", None)
            raise NiError(self.name, _cause(what, error, code), code) from None

    def open(self) -> str:
        """Connect, check the serial number, and return the device's identity."""
        with self.doing("asking for its identity"):
            from nidaqmx.system import Device, System

            if self._settings.server and self._connection is None:
                self._connection = _connect(self._settings.server)
            device = Device(self._settings.device, grpc_options=self._grpc_options())
            product = device.product_type
            serial = device.serial_num
            simulated = device.is_simulated
            version = ".".join(map(str, System(self._grpc_options()).driver_version))
        if self._settings.serial and int(self._settings.serial, 16) != serial:
            raise DeviceError(self.name, f"its serial number is {serial:08X}, not {self._settings.serial}.")
        serial_text = EMULATED_SERIAL if simulated else f"{serial:08X}"
        identity = f"NI {product}, serial {serial_text}, NI-DAQmx {version}"
        self.transcript.note(f"< {identity}")
        return Identity(identity, emulated=simulated)

    def channel(self, name: str) -> str:
        """Return a channel's full name, such as "Dev1/ai0" for "ai0"."""
        return f"{self._settings.device}/{name}"

    def task(self, purpose: str) -> Any:
        """Return a new, empty task. `purpose` becomes part of its name."""
        from nidaqmx import Task

        return self._new_task(purpose, lambda name: Task(name, grpc_options=self._grpc_options(name)))

    def watchdog(self, timeout: float) -> Any:
        """Return a new watchdog task with a timeout in seconds. It is not yet started."""
        from nidaqmx.system.watchdog import WatchdogTask

        device = self._settings.device
        return self._new_task("watchdog", lambda name: WatchdogTask(device, name, timeout, self._grpc_options(name)))

    def _new_task(self, purpose: str, make: Callable[[str], Any]) -> Any:
        """Return a new task, which `make` creates from its name."""
        name = f"fatigue_rig_{self._settings.device}_{purpose}"
        if self._connection:
            # A server keeps the tasks of an engine that died, and gives them to whoever uses the same name.
            make(name).close()
        return make(name)

    def _grpc_options(self, name: str = "") -> Any:
        """Return the gRPC options for a session of this name, or None for a device on this PC."""
        from nidaqmx import GrpcSessionOptions

        if self._connection is None:
            return None
        return GrpcSessionOptions(self._connection, name)

    def set_clock(self, task: Any, rate: float, buffer: int) -> None:
        """Make the task run continuously at exactly `rate` samples per second, with a buffer of `buffer` samples.

        Every task divides the device's single timebase, so at exact rates the inputs and outputs cannot drift apart.
        """
        from nidaqmx.constants import AcquisitionType

        task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer)
        actual_rate = task.timing.samp_clk_rate
        if abs(actual_rate / rate - 1) > _RATE_TOLERANCE:
            raise DeviceError(self.name, f"its clock cannot give exactly {rate:g} Hz, but only {actual_rate:.9g} Hz.")

    def reset(self) -> None:
        from nidaqmx.system import Device

        Device(self._settings.device, grpc_options=self._grpc_options()).reset_device()

    def release(self, task: Any) -> None:
        """Close the task, if there is one. Errors are ignored, because the device may be what failed."""
        if task is not None:
            with contextlib.suppress(DeviceError), self.doing("clearing a task"):
                task.close()

    def close(self) -> None:
        connection = self._connection
        self._connection = None
        if connection:
            connection.close()


def _cause(what: str, error: Exception, code: int | None) -> str:
    """Return the sentence that tells the user why the action `what` failed."""
    if code in _CAUSES:
        return f"{_CAUSES[code]} (NI's code is {code}.)"
    if type(error).__name__ in ("DaqNotFoundError", "DaqNotSupportedError"):
        return "NI's own driver, NI-DAQmx, is not installed on this PC. Get it from ni.com."
    if isinstance(error, ImportError):
        return f"{error}. {INSTALL}"
    on_one_line = " ".join(str(error).split())
    return f"{what} failed: {on_one_line[:400]}"


def _connect(server: str) -> Any:
    """Return a gRPC connection to the server that gives every call a deadline, which NI's package does not do."""
    import grpc

    class Deadline(grpc.UnaryUnaryClientInterceptor):
        def intercept_unary_unary(self, proceed: Any, details: Any, request: Any) -> Any:
            return proceed(details._replace(timeout=_REPLY_SECONDS), request)

    connection = grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)])
    return grpc.intercept_channel(connection, Deadline())
