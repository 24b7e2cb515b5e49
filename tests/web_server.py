"""A web server on loopback that keeps what it is sent, and answers as it is told to."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class WebServer(ThreadingHTTPServer):
    """`answers` maps a path to a status and a body, or to a function that is given the handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address, self.answers, self.requests = f"127.0.0.1:{self.server_port}", {}, []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def asked(self, path):
        return [body for asked, body in self.requests if asked == path]

    def posted(self, path):
        return [json.loads(body) for body in self.asked(path)]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.requests.append((path, self.rfile.read(int(self.headers.get("content-length", 0)))))
        answer = self.server.answers.get(path, (200, b""))
        with contextlib.suppress(ConnectionError):
            if callable(answer):
                answer(self)
                return
            self.send_response(answer[0])
            self.send_header("Content-Length", len(answer[1]))
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(answer[1])

    do_POST = do_GET

    def log_message(self, *_):
        pass
