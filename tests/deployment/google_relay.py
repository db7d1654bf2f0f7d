"""Two things of Google's XML API that our client uses and fake-gcs-server lacks.

An upload is passed on as the JSON API's, with its condition. A listing is cut to the names after `start-after`.
"""

import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlencode, urlsplit
from xml.etree import ElementTree


def listed_after(start, listing):
    root = ElementTree.fromstring(listing)
    for item in root.findall("{*}Contents"):
        if item.findtext("{*}Key") <= start:
            root.remove(item)
    return ElementTree.tostring(root)


@contextmanager
def relayed(port):
    """Yields the address to use in place of the emulator's."""

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            method, path, body = self.command, self.path, self.rfile.read(int(self.headers["Content-Length"] or 0))
            if method == "PUT":
                bucket, _, name = path[1:].partition("/")
                query = {"uploadType": "media", "name": unquote(name)}
                if generation := self.headers["x-goog-if-generation-match"]:
                    query["ifGenerationMatch"] = generation
                method, path = "POST", f"/upload/storage/v1/b/{bucket}/o?{urlencode(query)}"
            with closing(HTTPConnection("127.0.0.1", port)) as emulator:
                emulator.request(method, path, body, {k: v for k, v in self.headers.items() if k.lower() != "host"})
                answer = emulator.getresponse()
                body = answer.read()
                for start in parse_qs(urlsplit(path).query).get("start-after", ()):
                    body = listed_after(start, body)
                self.send_response_only(answer.status)
                for key, value in answer.getheaders():
                    if key.lower() != "transfer-encoding" and (method == "HEAD" or key.lower() != "content-length"):
                        self.send_header(key, value)
                if self.command == "PUT":
                    self.send_header("ETag", '"uploaded"')
                if method != "HEAD":
                    self.send_header("Content-Length", len(body))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_HEAD = do_PUT = do_DELETE = relay

    class Server(ThreadingHTTPServer):
        request_queue_size = 256

    with Server(("127.0.0.1", 0), Relay) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
