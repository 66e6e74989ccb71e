"""NI's gRPC Device Server on loopback, for one emulated device: the calls that our drivers make, and no others.

The messages are those that ship in `nidaqmx`, so NI's own package is the client.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import grpc
import numpy as np
from nidaqmx import constants
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.grpc_session_options import GRPC_SERVICE_INTERFACE_NAME

from sim.emulators.link import HOST
from sim.emulators.ni_card import NAME, NiCard, Refused, Task

_VERSION = {
    messages.SYSTEM_ATTRIBUTE_NIDAQ_MAJOR_VERSION: 24,
    messages.SYSTEM_ATTRIBUTE_NIDAQ_MINOR_VERSION: 0,
    messages.SYSTEM_ATTRIBUTE_NIDAQ_UPDATE_VERSION: 0,
}

Reply = dict[str, Any] | None


def _attribute(request: Any, known: dict[int, Any]) -> Reply:
    if request.attribute_raw not in known:
        raise Refused(Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
    return {"value": known[request.attribute_raw]}


class NiServer:
    """`now` is entered around each call."""

    def __init__(self, card: NiCard, now: Callable[[], AbstractContextManager]) -> None:
        self._card, self._now = card, now
        self.before: Callable[[str], None] = lambda call: None
        """Gets the name of each call, and may hold it up."""
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._answer, name, action),
                getattr(messages, f"{name}Request").FromString,
                getattr(messages, f"{name}Response").SerializeToString,
            )
            for name, action in self._calls().items()
        }
        self._server = grpc.server(
            ThreadPoolExecutor(6, "ni emulator"),
            [grpc.method_handlers_generic_handler(GRPC_SERVICE_INTERFACE_NAME, handlers)],
            options=[("grpc.so_reuseport", 0)],
        )
        self.port: int = self._server.add_insecure_port(f"{HOST}:0")
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()

    def _answer(self, name: str, action: Callable[[Any], Reply], request: Any, context: Any) -> Any:
        self.before(name)
        try:
            with self._now():
                return getattr(messages, f"{name}Response")(**action(request) or {})
        except Refused as refusal:
            context.set_trailing_metadata([("ni-error", str(refusal.code.value))])
            context.abort(grpc.StatusCode.UNKNOWN, str(refusal))

    def _calls(self) -> dict[str, Callable[[Any], Reply]]:
        card, task = self._card, self._task
        return {
            "GetSystemInfoAttributeUInt32": lambda r: _attribute(r, _VERSION),
            "GetDeviceAttributeString": self._describe_device,
            "GetDeviceAttributeUInt32": self._describe_device,
            "GetDeviceAttributeBool": self._describe_device,
            "ResetDevice": lambda r: card.reset(),
            "CreateTask": lambda r: self._create(r, Task()),
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "GetTaskAttributeString": lambda r: _attribute(r, {messages.TASK_ATTRIBUTE_NAME: r.task.name}),
            "CreateAIVoltageChan": lambda r: card.add_channel(task(r), "ai", r.physical_channel),
            "CreateAOVoltageChan": lambda r: card.add_channel(task(r), "ao", r.physical_channel),
            "CreateDOChan": lambda r: card.add_channel(task(r), "do", r.lines),
            "CfgSampClkTiming": self._set_timing,
            "GetTimingAttributeDouble": lambda r: _attribute(
                r, {messages.TIMING_ATTRIBUTE_SAMP_CLK_RATE: task(r).rate}
            ),
            "SetBufferAttributeUInt32": self._set_buffer,
            "SetWriteAttributeInt32": self._set_regeneration,
            "StartTask": lambda r: card.start(task(r)),
            "ClearTask": self._clear,
            "IsTaskDone": self._is_done,
            "GetReadAttributeUInt32": self._count,
            "GetWriteAttributeUInt32": self._count,
            "GetWriteAttributeUInt64": self._count,
            "ReadAnalogF64": self._read,
            "WriteAnalogF64": self._write,
            "ReadDigitalLines": self._read_line,
            "WriteDigitalLines": lambda r: card.write_line(task(r), any(r.write_array)),
            "CfgWatchdogDOExpirStates": self._set_safe_state,
            "ControlWatchdogTask": self._control_watchdog,
            "GetWatchdogAttributeBool": self._describe_watchdog,
            "GetWatchdogAttributeDouble": self._describe_watchdog,
        }

    def _task(self, request: Any) -> Task:
        if request.task.name not in self._card.tasks:
            raise Refused(Code.INVALID_TASK)
        return self._card.tasks[request.task.name]

    def _describe_device(self, request: Any) -> Reply:
        if request.device_name.casefold() != NAME.casefold():
            raise Refused(Code.INVALID_DEVICE_ID)
        known = {
            messages.DEVICE_ATTRIBUTE_PRODUCT_TYPE: self._card.product,
            messages.DEVICE_ATTRIBUTE_SERIAL_NUM: 0,
            messages.DEVICE_ATTRIBUTE_IS_SIMULATED: True,
        }
        return _attribute(request, known)

    def _create(self, request: Any, task: Task) -> Reply:
        """A name that is taken gives that task, which outlives its client."""
        name = request.session_name or f"_unnamedTask<{id(task)}>"
        return {"task": {"name": name}, "new_session_initialized": self._card.tasks.setdefault(name, task) is task}

    def _create_watchdog(self, request: Any) -> Reply:
        if not self._card.has_watchdog:
            raise Refused(Code.WATCHDOG_TIMER_NOT_SUPPORTED)
        return self._create(request, Task("watchdog", timeout=request.timeout))

    def _clear(self, request: Any) -> None:
        self._task(request)
        del self._card.tasks[request.task.name]

    def _set_timing(self, request: Any) -> None:
        task = self._task(request)
        if request.source or request.sample_mode_raw != constants.AcquisitionType.CONTINUOUS.value:
            raise Refused(Code.INVALID_ATTRIBUTE_VALUE)
        self._card.set_rate(task, request.rate)
        task.size = request.samps_per_chan if task.kind == "ai" else None

    def _set_buffer(self, request: Any) -> None:
        task = self._task(request)
        own = (
            messages.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE if task.kind == "ai" else messages.BUFFER_ATTRIBUTE_OUTPUT_BUF_SIZE
        )
        _attribute(request, {own: None})
        task.size = request.value

    def _set_regeneration(self, request: Any) -> None:
        _attribute(request, {messages.WRITE_ATTRIBUTE_REGEN_MODE: None})
        self._task(request).regenerates = request.value_raw == constants.RegenerationMode.ALLOW_REGENERATION.value

    def _is_done(self, request: Any) -> Reply:
        self._card.raise_error(task := self._task(request))
        return {"is_task_done": not task.running}

    def _count(self, request: Any) -> Reply:
        self._card.raise_error(task := self._task(request), only_counting=True)
        known = {
            messages.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN: task.buffer.shape[1],
            messages.READ_ATTRIBUTE_NUM_CHANS: len(task.channels),
            messages.WRITE_ATTRIBUTE_NUM_CHANS: len(task.channels),
            messages.WRITE_ATTRIBUTE_TOTAL_SAMP_PER_CHAN_GENERATED: int(task.position),
        }
        return _attribute(request, known)

    def _read(self, request: Any) -> Reply:
        volts = self._card.read(self._task(request), request.num_samps_per_chan)
        by_channel = request.fill_mode_raw == constants.FillMode.GROUP_BY_CHANNEL.value
        return {"read_array": volts.ravel("C" if by_channel else "F").tolist(), "samps_per_chan_read": volts.shape[1]}

    def _write(self, request: Any) -> Reply:
        task, by_channel = self._task(request), request.data_layout_raw == constants.FillMode.GROUP_BY_CHANNEL.value
        shape = len(task.channels), request.num_samps_per_chan
        self._card.write(task, np.array(request.write_array).reshape(shape, order="C" if by_channel else "F"))
        return {"samps_per_chan_written": request.num_samps_per_chan}

    def _read_line(self, request: Any) -> Reply:
        levels = bytes(self._card.lines.get(line, False) for line in self._task(request).channels)
        return {"read_array": levels, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def _set_safe_state(self, request: Any) -> None:
        line = self._card.number("watchdog", request.channel_names)
        self._task(request).safe_states[line] = list(request.expir_state_array) == [constants.Level.HIGH.value]

    def _control_watchdog(self, request: Any) -> None:
        feeding = request.action_raw == constants.WDTTaskAction.RESET_TIMER.value
        (self._card.feed if feeding else self._card.clear_expiry)(self._task(request))

    def _describe_watchdog(self, request: Any) -> Reply:
        self._card.raise_error(task := self._task(request))
        known = {
            messages.WATCHDOG_ATTRIBUTE_HAS_EXPIRED: self._card.expired_by is not None,
            messages.WATCHDOG_ATTRIBUTE_TIMEOUT: task.timeout,
        }
        return _attribute(request, known)
