"""Running an engine in this process. As a program, this is the engine's own process."""

import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

from analysis.errors import InputError
from rig.control.server import serving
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
            engine.logbook.log("warning", "This PC could not be kept awake. Turn off sleep in its power settings.")
        yield


def host(job: Job, when_ready: Callable[[], bool] = lambda: True) -> Ending:
    """Run `job` to its end. If `when_ready` says no, the engine stops before any load."""
    with ready_engine(job) as engine, contextlib.ExitStack() as held:
        try:
            held.enter_context(
                on_interrupt(lambda: engine.request("stop", "Stopped by Ctrl+C or by the system."), signal.SIGTERM)
            )
            held.enter_context(serving(engine, job.path))
            if job.speed is not None or not engine.station.in_process:
                held.enter_context(_awake(engine))
            if not when_ready():
                engine.request("stop", "Cancelled before the start.")
        except OSError as error:
            engine.request("stop", f"Not started, because no client could have stopped it: {error}")
            raise InputError(engine.run().reason, job.path) from None
        return engine.run()


def _reply(message: dict) -> None:
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")


def _ready() -> bool:
    _reply({"ready": True})
    return sys.stdin.readline().strip() == "go"


def main() -> None:
    sys.setswitchinterval(0.001)  # the guards must not wait long behind the recorder or a client
    try:
        host(Job.from_json(json.loads(sys.stdin.readline())), _ready)
    except InputError as error:
        _reply({"refused": str(error)})


if __name__ == "__main__":
    main()
