"""Stand-ins, on this machine, for a server of orbits and for the pager of whoever is on call."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Services(ThreadingHTTPServer):
    def __init__(self, orbit: bytes) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.orbit, self.pages = orbit, list[str]()
        self.orbit_url = f"http://127.0.0.1:{self.server_port}/orbit"
        self.pager_url = f"json://127.0.0.1:{self.server_port}/pager"


class _Handler(BaseHTTPRequestHandler):
    server: Services

    def do_GET(self) -> None:
        self._answer(self.server.orbit)

    def do_POST(self) -> None:
        self.server.pages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"])
        self._answer(b"")

    def _answer(self, body: bytes) -> None:
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass
