"""Running an engine in this process. As a program, this is the engine's own process."""

import contextlib
import functools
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


@contextlib.contextmanager
def on_interrupt(action: Callable[[], object], *others: signal.Signals) -> Iterator[None]:
    """Ctrl+C calls `action`, and raises nothing in the middle of other work."""
    wanted = (signal.SIGINT, *others) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda *_: action()) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _awake(engine: Engine) -> Iterator[None]:
    with contextlib.ExitStack() as held:
        try:
            from wakepy import keep

            held.enter_context(keep.running(on_fail="error"))
        except Exception:
            text = "This PC could not be kept awake. Turn off sleep in its power settings."
            engine.logbook.log(EventKind.WARNING, warning("pc.may-sleep", text))
        yield


def _system_signals() -> list[signal.Signals]:
    """Also Ctrl+Break and a terminal's closing, unless a script has its own plans for them, as under nohup."""
    others = (getattr(signal, name, None) for name in ("SIGBREAK", "SIGHUP"))
    return [signal.SIGTERM, *(number for number in others if number and signal.getsignal(number) == signal.SIG_DFL)]


def host(job: Job, when_ready: Callable[[], bool] = lambda: True) -> Ending:
    """Run `job` to its end. If `when_ready` says no, the engine stops before any load."""
    if job.plan and job.station:  # a specimen that is half tested is not held up for a message
        check_unattended(job.station)
    # What is on `unlocked` ends when the run and the rig are free again.
    with contextlib.ExitStack() as unlocked, ready_engine(job) as engine, contextlib.ExitStack() as held:
        held.enter_context(remembering_orders(engine))
        try:
            stop = functools.partial(engine.request, "stop")
            interrupted = note("stop.interrupt", "Stopped by Ctrl+C or by the system.")
            held.enter_context(on_interrupt(lambda: stop(interrupted), *_system_signals()))
            held.enter_context(serving(engine, job.path))
            leaving = threading.Event()
            if job.speed is not None or not engine.station.in_process:
                held.enter_context(_awake(engine))
                reason = f"A fatigue test is running: {job.path.name}. Going on will stop it."
                ended = warning(
                    "stop.session-ended", "Stopped because Windows logged off, restarted or closed the console."
                )
                leaving = unlocked.enter_context(holding_session(reason, lambda: stop(ended))).begun
            if job.attended or job.speed is not None or not engine.station.in_process:
                expect_ending(job.path, engine.station.document.name)
            if engine.station.settings.notify:
                announcer = Announcer(engine, job.path)
                unlocked.callback(lambda: announcer.close(linger=leaving.is_set()))
                held.callback(announcer.conclude)
            if not when_ready():
                stop(note("stop.cancelled", "Cancelled before the start."))
        except OSError as problem:
            template = "Not started, because no client could have stopped it: {reason}"
            engine.request("stop", error("engine.no-control-channel", template, reason=problem))
            raise InputError(engine.run().reason, job.path) from None
        return engine.run()


def serve(orders: BinaryIO, replies: BinaryIO) -> None:
    """The engine's end of `client.launch`."""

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
    sys.setswitchinterval(0.001)  # the guards must not wait long behind the recorder or a client
    with open(sys.stdout.fileno(), "wb", buffering=0, closefd=False) as replies:
        serve(sys.stdin.buffer, replies)


if __name__ == "__main__":
    main()
