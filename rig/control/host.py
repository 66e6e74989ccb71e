"""This module runs an engine in the current process, with all that it needs around it.

That is the server for its clients, a safe stop on Ctrl+C or at a log-off, a PC that stays awake, and notifications.
`client.launch` runs this module as a program, to give the engine a process of its own.
"""

import contextlib
import json
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import BinaryIO

from analysis.errors import InputError
from analysis.events import EventKind
from analysis.messages import error, note, warning
from rig.control.announcer import Announcer
from rig.control.last_order import remembering_orders
from rig.control.readiness import check_unattended
from rig.control.server import serving
from rig.control.unacknowledged import expect_ending
from rig.control.windows_session import holding_session
from rig.engine.engine import Engine
from rig.engine.job import Job, ready_engine
from rig.engine.states import Ending

_THREAD_SWITCH_SECONDS = 0.001  # The safety checks must not wait long behind the thread of the recorder or a client.


@contextlib.contextmanager
def on_interrupt(action: Callable[[], object], *others: signal.Signals) -> Iterator[None]:
    """Inside the block, Ctrl+C and the other signals call `action`, and raise no exception in the middle of other work.

    Python lets only the main thread handle signals, so this does nothing in any other thread.
    """
    earlier_handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, *others):
            earlier_handlers[number] = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _keeping_pc_awake(engine: Engine) -> Iterator[None]:
    with contextlib.ExitStack() as cleanup:
        try:
            from wakepy import keep

            cleanup.enter_context(keep.running(on_fail="error"))
        except Exception:
            text = "This PC could not be kept awake. Turn off sleep in its power settings."
            engine.logbook.log(EventKind.WARNING, warning("pc.may-sleep", text))
        yield


def _system_signals() -> list[signal.Signals]:
    """Return the signals besides Ctrl+C that stop a test.

    Ctrl+Break and the closing of the terminal are left alone if they are already handled or ignored, as under nohup.
    """
    numbers = [signal.SIGTERM]
    for name in ("SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            numbers.append(number)
    return numbers


def host(job: Job, when_ready: Callable[[], bool] = lambda: True) -> Ending:
    """Run `job` to its end. `when_ready` is called before the start. If it returns false, no load is applied."""
    if job.plan and job.station:  # A resumed test has neither. It is not refused for a fault in its notifications.
        check_unattended(job.station)
    with (
        contextlib.ExitStack() as after_unlocking,  # This ends only when the run and the rig are free again.
        ready_engine(job) as engine,
        contextlib.ExitStack() as while_running,
    ):
        while_running.enter_context(remembering_orders(engine))
        try:
            interrupted = note("stop.interrupt", "Stopped by Ctrl+C or by the system.")
            while_running.enter_context(on_interrupt(lambda: engine.request("stop", interrupted), *_system_signals()))
            while_running.enter_context(serving(engine, job.path))

            # A simulation at full speed is over so soon that it needs no protection from sleep or a log-off.
            takes_real_time = job.speed is not None or not engine.station.in_process
            session_is_ending = threading.Event()
            if takes_real_time:
                while_running.enter_context(_keeping_pc_awake(engine))
                reason = f"A fatigue test is running: {job.path.name}. If you continue, it will stop."
                ended = warning(
                    "stop.session-ended", "Stopped because Windows logged off, restarted or closed the console."
                )
                session = after_unlocking.enter_context(holding_session(reason, lambda: engine.request("stop", ended)))
                session_is_ending = session.is_ending
            if takes_real_time or job.attended:
                expect_ending(job.path, engine.station.document.name)

            if engine.station.settings.notify:
                announcer = Announcer(engine, job.path)
                after_unlocking.callback(lambda: announcer.close(linger=session_is_ending.is_set()))
                while_running.callback(announcer.conclude)
            if not when_ready():
                engine.request("stop", note("stop.cancelled", "Cancelled before the start."))
        except OSError as problem:
            template = "Not started, because no client could have stopped it: {reason}"
            engine.request("stop", error("engine.no-control-channel", template, reason=problem))
            raise InputError(engine.run().reason, job.path) from None
        return engine.run()


def serve(orders: BinaryIO, replies: BinaryIO) -> None:
    """Read a job and run it. This is the engine's side of `client.launch`, which describes the exchange."""

    def reply(message: dict) -> None:
        with contextlib.suppress(OSError):
            replies.write(json.dumps(message).encode() + b"\n")

    def ready() -> bool:
        reply({"ready": True})
        return json.loads(orders.readline() or "null") == "go"

    try:
        host(Job.from_json(json.loads(orders.readline())), ready)
    except InputError as refusal:
        reply({"refused": refusal.message.to_stored()})


def main() -> None:
    sys.setswitchinterval(_THREAD_SWITCH_SECONDS)
    with open(sys.stdout.fileno(), "wb", buffering=0, closefd=False) as replies:
        serve(sys.stdin.buffer, replies)


if __name__ == "__main__":
    main()
