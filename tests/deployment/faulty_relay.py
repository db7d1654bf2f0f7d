"""A relay before an emulator, which refuses some requests as a busy store would."""

import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

THROTTLED, CONFLICT = (503, "SlowDown"), (409, "ConditionalRequestConflict")


class Relay(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, emulator_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.emulator_port, self.address = emulator_port, f"http://127.0.0.1:{self.server_port}"
        self.signatures = []  # of each request, its Authorization header
        self.refusals, self.matching = [], ""  # those still to give, and to which requests

    def refuse(self, times, refusal, matching=""):
        """Refuse so many of the next PUTs whose path has this text."""
        self.refusals, self.matching = [refusal] * times, matching


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def relay(self):
        body = self.read_body()
        self.server.signatures.append(self.headers["Authorization"])
        if self.server.refusals and self.command == "PUT" and self.server.matching in self.path:
            status, code = self.server.refusals.pop()
            body = f"<Error><Code>{code}</Code><Message>Try again.</Message></Error>".encode()
            return self.answer(status, {"Content-Length": len(body)}, body)
        with closing(HTTPConnection("127.0.0.1", self.server.emulator_port)) as emulator:
            emulator.request(self.command, self.path, body or None, _without_framing(self.headers.items()))
            answer = emulator.getresponse()
            headers, body = _without_framing(answer.getheaders()), answer.read()
        if answer.getheader("Content-Length") is None:
            headers["Content-Length"] = len(body)
        return self.answer(answer.status, headers, body)

    def read_body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:size]
        self.rfile.readline()
        return body

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for key, value in headers.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


def _without_framing(headers):
    return {key: value for key, value in headers if key.lower() not in ("transfer-encoding", "expect", "connection")}


@contextmanager
def relay_to(port):
    with Relay(port) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()
