"""This module emulates NI's gRPC Device Server on loopback, for one emulated device.

It answers the calls that our drivers make, and no others. The message types are those that ship in `nidaqmx`, so NI's
own package can be the client.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Literal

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
_WORKER_THREADS = 6

Reply = dict[str, Any] | None
"""A reply is the fields of a response message, or None if the response is empty."""


def _attribute(request: Any, known: dict[int, Any]) -> Reply:
    """Reply with the value of the attribute that the request names. Refuse the request if that is not in `known`."""
    if request.attribute_raw not in known:
        raise Refused(Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
    return {"value": known[request.attribute_raw]}


def _require_attribute(request: Any, attribute: int) -> None:
    """Refuse a request that names any other attribute."""
    if request.attribute_raw != attribute:
        raise Refused(Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)


def _array_order(fill_mode: int) -> Literal["C", "F"]:
    """Return NumPy's name for the order in which a message lists the samples of several channels."""
    return "C" if fill_mode == constants.FillMode.GROUP_BY_CHANNEL.value else "F"


class NiServer:
    """The server listens on a free port, and passes each call on to the card.

    Each call runs inside the context `up_to_date()`, which locks the rig and simulates it up to the present.
    """

    def __init__(self, card: NiCard, up_to_date: Callable[[], AbstractContextManager]) -> None:
        self._card = card
        self._up_to_date = up_to_date
        self.before: Callable[[str], None] = lambda call: None
        """This is given the name of each call before it is answered. A test can replace it to delay a call."""
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._answer, name, action),
                getattr(messages, f"{name}Request").FromString,
                getattr(messages, f"{name}Response").SerializeToString,
            )
            for name, action in self._calls().items()
        }
        self._server = grpc.server(
            ThreadPoolExecutor(_WORKER_THREADS, "ni emulator"),
            [grpc.method_handlers_generic_handler(GRPC_SERVICE_INTERFACE_NAME, handlers)],
            options=[("grpc.so_reuseport", 0)],
        )
        self.port: int = self._server.add_insecure_port(f"{HOST}:0")
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()

    def _answer(self, name: str, action: Callable[[Any], Reply], request: Any, context: Any) -> Any:
        """Run the action for the call `name`, and return its response. A refusal is sent with NI's status code."""
        self.before(name)
        try:
            with self._up_to_date():
                response_type = getattr(messages, f"{name}Response")
                fields = action(request) or {}
                return response_type(**fields)
        except Refused as refusal:
            context.set_trailing_metadata([("ni-error", str(refusal.code.value))])
            context.abort(grpc.StatusCode.UNKNOWN, str(refusal))

    def _calls(self) -> dict[str, Callable[[Any], Reply]]:
        """Return the function that answers each call, by the call's name in NI's protocol."""
        card = self._card
        return {
            "GetSystemInfoAttributeUInt32": lambda request: _attribute(request, _VERSION),
            "GetDeviceAttributeString": self._describe_device,
            "GetDeviceAttributeUInt32": self._describe_device,
            "GetDeviceAttributeBool": self._describe_device,
            "ResetDevice": lambda request: card.reset(),
            "CreateTask": lambda request: self._create(request, Task()),
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "GetTaskAttributeString": self._describe_task,
            "CreateAIVoltageChan": lambda request: card.add_channel(
                self._task(request), "ai", request.physical_channel
            ),
            "CreateAOVoltageChan": lambda request: card.add_channel(
                self._task(request), "ao", request.physical_channel
            ),
            "CreateDOChan": lambda request: card.add_channel(self._task(request), "do", request.lines),
            "CfgSampClkTiming": self._set_timing,
            "GetTimingAttributeDouble": self._describe_timing,
            "SetBufferAttributeUInt32": self._set_buffer,
            "SetWriteAttributeInt32": self._set_regeneration,
            "StartTask": lambda request: card.start(self._task(request)),
            "ClearTask": self._clear,
            "IsTaskDone": self._is_done,
            "GetReadAttributeUInt32": self._count,
            "GetWriteAttributeUInt32": self._count,
            "GetWriteAttributeUInt64": self._count,
            "ReadAnalogF64": self._read,
            "WriteAnalogF64": self._write,
            "ReadDigitalLines": self._read_line,
            "WriteDigitalLines": lambda request: card.write_line(self._task(request), any(request.write_array)),
            "CfgWatchdogDOExpirStates": self._set_safe_state,
            "ControlWatchdogTask": self._control_watchdog,
            "GetWatchdogAttributeBool": self._describe_watchdog,
            "GetWatchdogAttributeDouble": self._describe_watchdog,
        }

    def _task(self, request: Any) -> Task:
        """Return the task that the request names."""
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

    def _describe_task(self, request: Any) -> Reply:
        return _attribute(request, {messages.TASK_ATTRIBUTE_NAME: request.task.name})

    def _describe_timing(self, request: Any) -> Reply:
        return _attribute(request, {messages.TIMING_ATTRIBUTE_SAMP_CLK_RATE: self._task(request).rate})

    def _create(self, request: Any, task: Task) -> Reply:
        """Add the task to the card. If its name is taken, the client gets the older task, which outlived its client."""
        name = request.session_name or f"_unnamedTask<{id(task)}>"
        is_new = name not in self._card.tasks
        if is_new:
            self._card.tasks[name] = task
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def _create_watchdog(self, request: Any) -> Reply:
        if not self._card.has_watchdog:
            raise Refused(Code.WATCHDOG_TIMER_NOT_SUPPORTED)
        return self._create(request, Task("watchdog", timeout=request.timeout))

    def _clear(self, request: Any) -> None:
        self._task(request)  # This refuses an unknown task.
        del self._card.tasks[request.task.name]

    def _set_timing(self, request: Any) -> None:
        task = self._task(request)
        if request.source or request.sample_mode_raw != constants.AcquisitionType.CONTINUOUS.value:
            raise Refused(Code.INVALID_ATTRIBUTE_VALUE)
        self._card.set_rate(task, request.rate)
        task.buffer_size = request.samps_per_chan if task.kind == "ai" else None

    def _set_buffer(self, request: Any) -> None:
        task = self._task(request)
        if task.kind == "ai":
            _require_attribute(request, messages.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE)
        else:
            _require_attribute(request, messages.BUFFER_ATTRIBUTE_OUTPUT_BUF_SIZE)
        task.buffer_size = request.value

    def _set_regeneration(self, request: Any) -> None:
        _require_attribute(request, messages.WRITE_ATTRIBUTE_REGEN_MODE)
        task = self._task(request)
        task.regenerates = request.value_raw == constants.RegenerationMode.ALLOW_REGENERATION.value

    def _is_done(self, request: Any) -> Reply:
        task = self._task(request)
        self._card.raise_error(task)
        return {"is_task_done": not task.running}

    def _count(self, request: Any) -> Reply:
        """Reply with a task's count of channels, of available samples, or of played samples."""
        task = self._task(request)
        self._card.raise_error(task, only_counting=True)
        known = {
            messages.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN: task.buffer.shape[1],
            messages.READ_ATTRIBUTE_NUM_CHANS: len(task.channels),
            messages.WRITE_ATTRIBUTE_NUM_CHANS: len(task.channels),
            messages.WRITE_ATTRIBUTE_TOTAL_SAMP_PER_CHAN_GENERATED: int(task.position),
        }
        return _attribute(request, known)

    def _read(self, request: Any) -> Reply:
        volts = self._card.read(self._task(request), request.num_samps_per_chan)
        values = volts.ravel(_array_order(request.fill_mode_raw)).tolist()
        return {"read_array": values, "samps_per_chan_read": volts.shape[1]}

    def _write(self, request: Any) -> Reply:
        task = self._task(request)
        shape = (len(task.channels), request.num_samps_per_chan)
        volts = np.array(request.write_array).reshape(shape, order=_array_order(request.data_layout_raw))
        self._card.write(task, volts)
        return {"samps_per_chan_written": request.num_samps_per_chan}

    def _read_line(self, request: Any) -> Reply:
        levels = bytes(self._card.lines.get(line, False) for line in self._task(request).channels)
        return {"read_array": levels, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def _set_safe_state(self, request: Any) -> None:
        line = self._card.channel_number("watchdog", request.channel_names)
        is_high = list(request.expir_state_array) == [constants.Level.HIGH.value]
        self._task(request).safe_states[line] = is_high

    def _control_watchdog(self, request: Any) -> None:
        task = self._task(request)
        if request.action_raw == constants.WDTTaskAction.RESET_TIMER.value:
            self._card.feed(task)
        else:
            self._card.clear_expiry(task)

    def _describe_watchdog(self, request: Any) -> Reply:
        task = self._task(request)
        self._card.raise_error(task)
        known = {
            messages.WATCHDOG_ATTRIBUTE_HAS_EXPIRED: self._card.expired_by is not None,
            messages.WATCHDOG_ATTRIBUTE_TIMEOUT: task.timeout,
        }
        return _attribute(request, known)
