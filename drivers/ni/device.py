"""The way to one NI device: its tasks, and its errors in our words. NI's package is imported only on opening."""

import contextlib
import re
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field

from drivers.examination import Transcript
from drivers.identity import EMULATED_SERIAL, Identity
from drivers.ports import DeviceError

FULL_SCALE = 10.0
INSTALL = 'NI devices need the extra "ni". In the project\'s folder: pip install ".[ni]"'
# NI's status codes, as nidaqmx.error_codes lists them.
RAN_DRY = (-200290, -200621, -200018, -200016)
EXPIRED = (-200678, -200644, -201434, -200712)
_CAUSES = {
    **dict.fromkeys(RAN_DRY, "its output ran dry, because the PC stood still for longer than the loader's 'buffer'."),
    **dict.fromkeys(EXPIRED, "its enable line has dropped: the watchdog ran out."),
    **dict.fromkeys((-200279, -200361), "its input overflowed, because the PC did not read it in time."),
    **dict.fromkeys((-88709, -88710), "it was unplugged or reset. Check its power and cable."),
    -200662: "it has no watchdog, so it cannot be the interlock. Use a LabJack T7 for that.",
    -50103: "another program is using it. Close that program, and NI MAX's test panels.",
    -200220: "NI-DAQmx knows no device of that name. NI MAX lists them.",
}
_REPLY_SECONDS = 3.0


def spelt(pattern: str, example: str) -> AfterValidator:
    """To NI-DAQmx, a comma, a colon or a slash in a name would bring in other channels."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write it as in {example}.")
        return text

    return AfterValidator(check)


class NiSettings(BaseModel):
    device: Annotated[str, spelt(r"[A-Za-z0-9_-]+", "Dev1")] = Field(
        title="Device name",
        description="As NI MAX lists it under Devices and Interfaces, such as Dev1.",
        examples=["Dev1"],
    )
    serial: Annotated[str, spelt(r"[0-9A-Fa-f]{1,8}", "01A2B3C4")] | None = Field(
        None,
        title="Serial number",
        description="If given as NI MAX shows it, such as 01A2B3C4, any other device is refused.",
        examples=["01A2B3C4"],
    )
    server: Annotated[str, spelt(r"[A-Za-z0-9.-]+:\d{1,5}", "127.0.0.1:31763")] | None = Field(
        None,
        title="gRPC server",
        description="Leave it empty for a device on this PC. The emulator gives one, such as 127.0.0.1:31763.",
        examples=["127.0.0.1:31763"],
    )


class NiError(DeviceError):
    def __init__(self, device: str, cause: str, code: int | None = None) -> None:
        super().__init__(device, cause)
        self.code = code

    @classmethod
    def of(cls, device: str, code: int) -> "NiError":
        """What the device's state shows, though no call has failed yet."""
        return cls(device, _CAUSES[code], code)


class NiDevice:
    def __init__(self, settings: NiSettings) -> None:
        self._settings, self.name, self.transcript = settings, f"NI device {settings.device}", Transcript()
        self.address = f"NI-DAQmx {settings.server or 'local'} {settings.device}"
        self._channel: Any = None
        if not find_spec("nidaqmx") or (settings.server and not find_spec("grpc")):
            raise DeviceError(self.name, INSTALL)

    @contextlib.contextmanager
    def doing(self, what: str) -> Iterator[None]:
        """Around every call into NI's package."""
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
        with self.doing("asking for its identity"):
            from nidaqmx.system import Device, System

            if self._settings.server and self._channel is None:
                self._channel = _connect(self._settings.server)
            device = Device(self._settings.device, grpc_options=self._options())
            product, serial, simulated = device.product_type, device.serial_num, device.is_simulated
            version = ".".join(map(str, System(self._options()).driver_version))
        if self._settings.serial and int(self._settings.serial, 16) != serial:
            raise DeviceError(self.name, f"its serial number is {serial:08X}, not {self._settings.serial}.")
        identity = f"NI {product}, serial {EMULATED_SERIAL if simulated else f'{serial:08X}'}, NI-DAQmx {version}"
        self.transcript.note(f"< {identity}")
        return Identity(identity, emulated=simulated)

    def channel(self, name: str) -> str:
        return f"{self._settings.device}/{name}"

    def task(self, purpose: str) -> Any:
        from nidaqmx import Task

        return self._fresh(purpose, lambda name: Task(name, grpc_options=self._options(name)))

    def watchdog(self, timeout: float) -> Any:
        from nidaqmx.system.watchdog import WatchdogTask

        device = self._settings.device
        return self._fresh("watchdog", lambda name: WatchdogTask(device, name, timeout, self._options(name)))

    def _fresh(self, purpose: str, make: Callable[[str], Any]) -> Any:
        name = f"fatigue_rig_{self._settings.device}_{purpose}"
        if self._channel:  # a server keeps the tasks of an engine that died, and gives them to whoever names them
            make(name).close()
        return make(name)

    def _options(self, name: str = "") -> Any:
        from nidaqmx import GrpcSessionOptions

        return self._channel and GrpcSessionOptions(self._channel, name)

    def set_clock(self, task: Any, rate: float, buffer: int) -> None:
        """Every task divides the device's one timebase, so at exact rates the inputs and outputs cannot drift apart."""
        from nidaqmx.constants import AcquisitionType

        task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer)
        if abs((found := task.timing.samp_clk_rate) / rate - 1) > 1e-7:
            raise DeviceError(self.name, f"its clock cannot give exactly {rate:g} Hz, but only {found:.9g} Hz.")

    def reset(self) -> None:
        from nidaqmx.system import Device

        Device(self._settings.device, grpc_options=self._options()).reset_device()

    def release(self, task: Any) -> None:
        if task is not None:
            with contextlib.suppress(DeviceError), self.doing("clearing a task"):  # the device may be what failed
                task.close()

    def close(self) -> None:
        channel, self._channel = self._channel, None
        if channel:
            channel.close()


def _cause(what: str, error: Exception, code: int | None) -> str:
    if code in _CAUSES:
        return f"{_CAUSES[code]} (NI's code is {code}.)"
    if type(error).__name__ in ("DaqNotFoundError", "DaqNotSupportedError"):
        return "NI's own driver, NI-DAQmx, is not installed on this PC. Get it from ni.com."
    if isinstance(error, ImportError):
        return f"{error}. {INSTALL}"
    return f"{what} failed: {' '.join(str(error).split())[:400]}"


def _connect(server: str) -> Any:
    """NI's package gives its calls no deadline, so this channel does."""
    import grpc

    class Deadline(grpc.UnaryUnaryClientInterceptor):
        def intercept_unary_unary(self, proceed: Any, details: Any, request: Any) -> Any:
            return proceed(details._replace(timeout=_REPLY_SECONDS), request)

    return grpc.intercept_channel(grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)]), Deadline())
