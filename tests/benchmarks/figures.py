import subprocess
import sys
import time
from dataclasses import dataclass

# The process's own peak, in bytes. On Linux getrusage would also count the parent that started it.
_PEAK = """
import psutil, re
peak = getattr(psutil.Process().memory_info(), "peak_wset", None)
print(peak or 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""


@dataclass
class Figure:
    name: str
    result: str
    target: str = ""
    met: bool | None = None

    def __str__(self):
        return (
            f"| {self.name} | {self.result} | {self.target} | {({True: 'met', False: 'MISSED', None: ''})[self.met]} |"
        )


def best_of(times, work):
    """The least wall time, in seconds."""
    spent = []
    for _ in range(times):
        start = time.perf_counter()
        work()
        spent.append(time.perf_counter() - start)
    return min(spent)


def peak_megabytes(code):
    """Of a new process that runs `code`."""
    ended = subprocess.run([sys.executable, "-c", code + _PEAK], stdout=subprocess.PIPE, text=True, check=True)
    return int(ended.stdout.split()[-1]) / 1e6


def ratio(name, ours, other, most, remark=""):
    result = f"{ours / other:.2f} times ({remark or f'{1000 * ours:,.0f} ms'})"
    return Figure(name, result, f"{most} times", ours <= most * other)
