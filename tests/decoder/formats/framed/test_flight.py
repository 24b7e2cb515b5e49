"""Real telemetry, against values worked out here from the missions' own descriptions."""

import io
import math
import struct
from datetime import UTC, datetime, timedelta

import pytest

from decoder.profile import with_xtce
from decoder.times import format_time
from tests.decoder.missions import AO10, SKCUBE, decoded
from tests.support import outside_data


def ao10_values(page):
    count, difference = page[0x1C], (page[0x48] - page[0x47] + 128) % 256 - 128
    values = {
        "battery_v": (page[0x04] - 10) * 0.075,
        "battery_temp_c": (page[0x16] - 127) / 1.82,
        "spin_rpm": 508 / (count - 116) - 2 if count >= 139 else (139 - count) * 0.8 + 20,
        "orbit_number": page[0x66] + 256 * page[0x67],
        "magnet_on": page[0x60] & 1,
    }
    if page[0x47] in (0, 255):
        phase = math.radians(difference * 360 / 512)
        values["sun_angle_deg"] = 90 - math.degrees(math.atan(math.sqrt(3) * math.sin(phase)))
    # In the Earth's shadow the count runs out, and gives no period.
    return values | ({"spin_period_s": 60 / values["spin_rpm"]} if values["spin_rpm"] > 5 else {})


def test_every_ao10_block():
    total = 0
    for path in outside_data("flight/ao10").glob("*.TLM"):
        data = path.read_bytes()
        blocks = [
            (bytes(byte & 0x7F for byte in data[at : at + 64]), data[at + 384 : at + 512])
            for at in range(0, len(data), 512)
        ]
        rows, faults = decoded(data, AO10)
        assert faults == []
        for row, (head, page) in zip(
            rows, [one for one in blocks if one[0].startswith(b"Q  HI")], strict=True
        ):
            day = datetime(1978, 1, 1, tzinfo=UTC) + timedelta(int(head[58:63]))
            assert row.time == f"{day:%Y-%m-%d}T{head[48:56].decode()}.000Z"
            assert row.values == pytest.approx(ao10_values(page), rel=1e-12)
        total += len(rows)
    assert total == 4140


def test_every_skcube_radio_frame_in_both_forms():
    folder = outside_data("flight/skcube")
    lines = [line.split("|") for line in (folder / "frames.csv").read_text().splitlines()]
    names = ("uptime_s", "reboots", "mcu_temp_c", "pa_temp_c", "beacons_sent", "packets_sent")
    expected = [
        (time.replace(" ", "T") + ".000Z", struct.unpack_from("<I4xH12xbbHH", bytes.fromhex(text), 17))
        for time, text in lines
        if text[32:34] == "03"
    ]
    assert len(expected) == 369
    for name, timed in (("frames.csv", True), ("frames.kiss", False)):
        rows, faults = decoded((folder / name).read_bytes(), SKCUBE)
        found = [
            (row.time, tuple(row.values[f"com_{key}"] for key in names))
            for row in rows
            if row.values["kind"] == 3
        ]
        assert found == [(time if timed else None, values) for time, values in expected]
        assert (len(rows), len(faults)) == (1064, 10)


def test_every_jpss1_packet_agrees_with_ccsdspy():
    folder = outside_data("flight/jpss1")
    import ccsdspy

    def stamp(prefix):
        return [(f"{prefix}DAY", "uint", 16), (f"{prefix}MS", "uint", 32), (f"{prefix}US", "uint", 16)]

    layout = [("DOY", "uint", 16), ("MSEC", "uint", 32), ("USEC", "uint", 16), ("ADAESCID", "uint", 8)]
    layout += stamp("ADAET1") + [
        (f"ADGPS{what}{axis}", "float", 32) for what in ("POS", "VEL") for axis in "XYZ"
    ]
    layout += stamp("ADAET2") + [(f"ADCFAQ{part}", "float", 32) for part in "1234"]
    data = (folder / "packets.bin").read_bytes()
    theirs = ccsdspy.FixedLength([ccsdspy.PacketField(*field) for field in layout]).load(io.BytesIO(data))
    rows, faults = decoded(data, with_xtce(None, folder / "xtce.xml"))
    assert (len(rows), faults, rows[0].values["ADGPSPOSX"]) == (7200, [], 6_389_695.5)
    for name, values in theirs.items():
        assert [row.values[name] for row in rows] == values.tolist()
    for row in rows:
        day, ms, us = (row.values[name] for name in ("DOY", "MSEC", "USEC"))
        moment = datetime(1958, 1, 1, tzinfo=UTC) + timedelta(days=day, milliseconds=ms)
        assert row.time in [format_time(moment + timedelta(milliseconds=up)) for up in {us > 500, us >= 500}]
