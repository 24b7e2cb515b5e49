"""HTTP on a bare socket, for requests that stall, wait, or are never read."""

import select
import socket
from http.client import HTTPResponse


class Wire(socket.socket):
    def __init__(self, port):
        super().__init__()
        self.settimeout(90)
        self.connect(("127.0.0.1", port))

    def ask(self, path, token, body=None, *, held_back=0):
        """GET, or POST if there is a body. Its last bytes may be held back."""
        method, body = ("GET", b"") if body is None else ("POST", body)
        head = (
            f"{method} /api/v1{path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        self.sendall(head.encode() + body[: len(body) - held_back])
        return self

    def has_answer(self):
        poll = select.poll()
        poll.register(self, select.POLLIN)
        return bool(poll.poll(0))

    def answer(self):
        with HTTPResponse(self) as response:
            response.begin()
            return response.status, response.read()
