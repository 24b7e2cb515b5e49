"""An operator and an approver, who send one command after another and settle each as the manual says."""

import itertools
import random
import time
from dataclasses import dataclass

import httpx

from decoder.times import format_time, parse_time
from tests.campaign.far_ends import LATELY_S

STX, ETX = b"\x02", b"\x03"
_REJECTED_SHARE = 0.15
_SETTLING_S = 0.3  # from a text's last character until the sender may call it sent


@dataclass(frozen=True)
class Permit:
    """Leave to type a text once. It was given when the teletype had printed so many bytes."""

    offset: int
    text: bytes


class Controllers:
    def __init__(self, craft, teletype, seed):
        self.permits, self.called_sent, self.server_errors = [], [], []
        self.rejected = self.resent = self.confirmed = 0
        self.ending = False
        self._operator, self._approver, self._path = craft.api, craft.station.approver, craft.path
        self._teletype, self._random = teletype, random.Random(seed)
        # Hours ahead, so that no command expires.
        self._first_step_s = parse_time(craft.api.ok(f"{craft.path}/passes")["items"][2]["set"]) + 300

    @property
    def in_mid_uplink(self):
        quiet_s = time.monotonic() - self._teletype.heard_at_s
        return quiet_s < (_SETTLING_S if self._teletype.heard.endswith(ETX) else LATELY_S)

    @property
    def printed_share(self):
        """Of the text that is being typed."""
        heard = self._teletype.heard
        return (len(heard) - heard.rfind(STX)) / len(self.permits[-1].text) if self.permits else 0

    def run(self, stop):
        self._stop = stop
        for number in itertools.count():
            if self.ending:
                return
            request = {"goal": "manual", "steps": self._steps()}
            key = {"Idempotency-Key": str(number)}
            (command,) = self._ask(self._operator, f"{self._path}/plans", request, key)["commands"]
            if number and self._random.random() < _REJECTED_SHARE:
                time.sleep(0.5)  # in which a sender that ignored approval would start on it
                self._decide(command, "reject")
                self.rejected += 1
            else:
                self._send(command)
                # This frees the coil and the pass for the next plan.
                self._decide(command, "not-uplinked")

    def _steps(self):
        start_s = self._first_step_s + self._random.randrange(600)
        return [
            {"time": format_time(start_s + 60 * k), "coil": "MAC", "setting": setting}
            for k, setting in enumerate((1, 0, -1, 0))
        ]

    def _send(self, command):
        text = command["text"].encode()
        self._permit(text)
        while (now := self._ask(self._operator, f"/commands/{command['id']}"))["state"] != "sent":
            if now["state"] == "draft":
                self._decide(command, "approve")
            elif now["state"] == "uncertain":
                self._teletype.listen()
                if text in self._teletype.heard:
                    self._decide(command, "confirm")
                    self.confirmed += 1
                else:
                    self._permit(text)
                    self._decide(command, "resend", attempts=now["attempts"])
                    self.resent += 1
            else:
                assert now["state"] in ("approved", "sending"), f"command {now['id']} is {now['state']}"
                time.sleep(0.25)
        self.called_sent.append(text)

    def _permit(self, text):
        self._teletype.listen()
        self.permits.append(Permit(len(self._teletype.heard), text))

    def _decide(self, command, decision, **body):
        self._ask(self._approver, f"/commands/{command['id']}/{decision}", body)

    def _ask(self, person, path, body=None, headers=None):
        """Every request may be retried, so this tries until the station answers."""
        while not self._stop.is_set():
            try:
                answer = person.request("GET" if body is None else "POST", path, json=body, headers=headers)
            except httpx.TransportError:
                time.sleep(0.25)
                continue
            if answer.is_success:
                return answer.json()
            if answer.status_code == 409 and path.endswith("/resend"):
                # The first try was heard, though its answer was lost, and the command has moved on.
                return None
            assert answer.status_code >= 500, f"{path}: {answer.status_code} {answer.text}"
            if answer.status_code != 503:
                self.server_errors.append(f"{path} answered {answer.status_code}")
            time.sleep(0.25)
        raise InterruptedError
