"""A mail server and a chat's webhook for the tests of notifications. Both listen on loopback."""

import contextlib
import email
import email.policy
import json
import signal
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

SECRET = "s3cr3tT0ken"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def mail_url(port, password=SECRET):
    return f"mailto://rig:{password}@127.0.0.1:{port}?from=rig@lab.invalid&to=duty@lab.invalid"


class Mail:
    def __init__(self):
        self.port = free_port()
        self.got = []
        self.url = mail_url(self.port)

    async def handle_DATA(self, server, session, envelope):
        self.got.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def subjects(self):
        return [message["subject"] for message in self.got]


@contextlib.contextmanager
def mail_server():
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    mail = Mail()
    server = Controller(
        mail,
        "127.0.0.1",
        mail.port,
        server_hostname="lab",
        ready_timeout=60,
        authenticator=check,
        auth_require_tls=False,
    )
    server.start()
    try:
        yield mail
    finally:
        server.stop()
        signal.set_wakeup_fd(-1)  # on Windows its event loop leaves a closed socket there


class Hook(ThreadingHTTPServer):
    """This webhook answers with `status` once `answering` is set. Like some real ones, it quotes the token.

    `asked` has every notification that was posted, and `got` has those that were accepted.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Request)
        self.url = f"json://127.0.0.1:{self.server_address[1]}/{SECRET}?rto=300"
        self.status = 200
        self.asked = []
        self.got = []
        self.answering = threading.Event()
        self.answering.set()

    @property
    def titles(self):
        return [message["title"] for message in self.got]


class _Request(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = hook.status
        hook.asked.append(message)
        hook.answering.wait()
        if status == 200:
            hook.got.append(message)
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(f"About {self.path}".encode())

    def log_message(self, *_):
        """Log nothing, because the usual log line would print the token."""


@contextlib.contextmanager
def web_hook():
    with Hook() as hook:
        threading.Thread(target=hook.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hook
        finally:
            hook.answering.set()
            hook.shutdown()
