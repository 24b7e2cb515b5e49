"""What must hold after the faults. Each function yields what does not."""

from itertools import pairwise

from tests.campaign.controllers import STX

# The reference tapes' limit. A tape with frames missing or mistimed would also fail other checks.
MOST_ERROR_DEG = 0.3
# A tape's frame counter comes round in 47 s at the campaign's speed. After a silence of about that length,
# the station cannot know that nothing went by. It must say so, and withhold the frame that the silence split.
DOUBTFUL_SILENCE_S = 25.0
_DOUBTS = ("the place of this block on the tape is in doubt", "the times of the frames from here on may be")


def _agreeing(one, other):
    """For how many bytes from their start."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


def pty_bytes(name, stored, sent):
    if stored != sent:
        at = _agreeing(stored, sent)
        yield f"{name}: {len(sent)} bytes were read and {len(stored)} stored, which differ from byte {at}"


def tcp_bytes(name, stored, calls):
    """The store must hold the start of each connection in turn, at least as far as that was read."""
    offsets = {0}
    for number, call in enumerate(calls, 1):
        reach = {at: _agreeing(stored[at : at + len(call.sent)], call.sent) for at in offsets}
        offsets = {at + length for at, most in reach.items() for length in range(call.read, most + 1)}
        if not offsets:
            yield f"{name}: {call.read} bytes of connection {number} were read, and are not all stored"
            return
    if len(stored) not in offsets:
        yield f"{name}: bytes were stored that were never sent"


def samples(name, served, needed):
    if missing := set(needed) - set(served):
        yield f"{name}: {len(missing)} frames were read and are not served, the first being {min(missing)}"
    if len(set(served)) < len(served):
        yield f"{name}: a frame is served twice"


def commands(heard, permits, called_sent):
    """Each start of a text on the teletype needs a permit of its own, for that text."""
    starts, used = sorted({0, len(heard), *(at for at, byte in enumerate(heard) if byte == STX[0])}), set()
    for start, end in pairwise(starts):
        number = sum(permit.offset <= start for permit in permits) - 1
        if number < 0 or not permits[number].text.startswith(heard[start:end]):
            yield f"the teletype printed what nobody had approved: {bytes(heard[start:end])!r}"
        elif number in used:
            yield f"one approval was typed twice: {bytes(heard[start:end])!r}"
        used.add(number)
    for text in {permit.text for permit in permits}:
        if (copies := heard.count(text)) > 1 or (text in called_sent and not copies):
            yield f"the teletype printed {copies} whole copies of {text[1:13].decode()}"


def solved(api, sent):
    revolutions = {one["rev"]: one for one in api.items("/spacecraft/3/revolutions")}
    attitudes = {one["rev"]: one for one in api.items("/spacecraft/3/attitudes")}
    for tape in sent:
        state, attitude = revolutions.get(tape.rev, {}).get("state", "missing"), attitudes.get(tape.rev)
        if state != "solved" or attitude is None:
            yield f"rev {tape.rev} is {state}"
        elif (
            attitude["provisional"]
            or attitude["inputs"]["frame_count"] != revolutions[tape.rev]["frame_count"]
        ):
            yield f"rev {tape.rev} has no final attitude from all its frames"
        elif (error_deg := tape.error_deg(attitude)) >= MOST_ERROR_DEG:
            yield f"rev {tape.rev} is {error_deg:.2f} degrees from the truth"


def tapes(api, sent, silences):
    """`silences` are those that the far end measured."""
    stored = [one for one in api.items("/tapes") if one["spacecraft"] == 3]
    if sorted(one["rev"] for one in stored) != [tape.rev for tape in sent]:
        yield f"{len(sent)} tapes were sent, but those stored are of revs {[one['rev'] for one in stored]}"
        return
    end = 0
    for tape, one in zip(sent, sorted(stored, key=lambda one: one["rev"]), strict=True):
        start, end = end, end + len(tape.data)
        doubts = sum(start <= at < end and seconds >= DOUBTFUL_SILENCE_S for at, seconds in silences)
        faults = [fault["reason"] for fault in api.items(f"/tapes/{one['id']}/faults")]
        excused = [reason for reason in faults if doubts and reason.startswith(_DOUBTS)]
        withheld = min(excused.count(_DOUBTS[0]), doubts)
        if not one["complete"] or faults != excused or one["frame_count"] != len(tape.frames) - withheld:
            yield f"rev {tape.rev} has {one['frame_count']} frames of {len(tape.frames)}, and faults {faults}"
        # The blank tape between two of them may go to either.
        if api.ok(f"/tapes/{one['id']}/raw").strip(b"\0") != tape.data.strip(b"\0"):
            yield f"the tape of rev {tape.rev} has other bytes than were sent"
    served, punched = api.frames(), (frame for tape in sent for frame in tape.frames)
    if len(served) != sum(one["frame_count"] for one in stored) or not all(one in punched for one in served):
        yield "the frames served are not those that were punched, in their order"
