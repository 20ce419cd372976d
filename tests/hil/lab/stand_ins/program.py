"""The process of a stand-in tool, such as `llc`. The bench in the test process tells it what to do.

Usage: program.py SOCKET DEVICE ARGUMENTS... It imports little, because it starts very often.
"""

import _signal
import _socket
import marshal
import os
import sys


def ask(step):
    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(sys.argv[1])
    is_root = "SUDO_USER" in os.environ
    connection.sendall(marshal.dumps((sys.argv[2], step, sys.argv[3:], os.getpid(), is_root)))
    connection.shutdown(_socket.SHUT_WR)
    orders = marshal.loads(b"".join(iter(lambda: connection.recv(2**20), b"")))
    print(orders.get("stderr", ""), end="", file=sys.stderr, flush=True)
    print(orders.get("stdout", ""), end="", flush=True)
    return orders


ENDINGS = {_signal.SIGINT, _signal.SIGTERM}
_signal.pthread_sigmask(_signal.SIG_BLOCK, ENDINGS)
for ending in ENDINGS:
    _signal.signal(ending, lambda *_: None)
orders = ask("start")
if "signals" in orders:
    for _ in range(orders["signals"]):
        _signal.sigwait(ENDINGS)
    orders = ask("end")
sys.exit(orders.get("status", 0))
