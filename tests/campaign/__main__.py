"""Kill, freeze, starve and unplug a real station, and check that it lost and doubled nothing."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# As in conftest.py: before NumPy loads, and so that each restart does not compile the source again.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_PRIVATE_MOUNTS = ["unshare", "--user", "--map-root-user", "--mount"]
# The small disk is memory. It must hold a new cluster, and PostgreSQL's log between checkpoints.
_DISK_MIB, _DISK_MIB_A_FAULT = 200, 0.6


def _mount_command(disk, faults):
    size_mib = int(_DISK_MIB + _DISK_MIB_A_FAULT * faults)
    script = f'mount -t tmpfs -o size={size_mib}m campaign "$0" && exec "$@"'
    return [*_PRIVATE_MOUNTS, "sh", "-c", script, str(disk)]


def _report(campaign, activities, seconds):
    print(f"\n{'fault':18}{'all':>5}" + "".join(f"{name:>14}" for name in activities))
    rows = {
        kind: [campaign.struck[kind], *(campaign.during[kind, name] for name in activities)]
        for kind in campaign.kinds
    }
    rows["all"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    for kind, (count, *during) in rows.items():
        print(f"{kind:18}{count:5}" + "".join(f"{number:14}" for number in during))
    paper, modem, tnc = campaign.lines.values()
    print(f"\nseed {campaign.seed}, {seconds:.0f} s")
    print(f"paper: {paper.sent} bytes read, in {len(campaign.tapes)} tapes")
    longest_s = max((seconds for _, seconds in paper.silences), default=0)
    print(f"  frames withheld as in doubt: {campaign.withheld_frames}; longest silence: {longest_s:.0f} s")
    print(f"modem: {modem.sent} bytes read")
    read, sent = sum(call.read for call in tnc.calls), sum(len(call.sent) for call in tnc.calls)
    print(f"tnc: at least {read} bytes read, of {sent} sent over {len(tnc.calls)} connections")
    if told := campaign.controllers:
        print(
            f"commands: {len(told.called_sent)} sent and {told.rejected} rejected; of those left uncertain, "
            f"{told.resent} were sent again and {told.confirmed} confirmed"
        )
    print(f"events at the broker: {len(campaign.event_ids)}")
    print(
        *(f"FAILED: {problem}" for problem in campaign.problems), sep="\n", end="\n" * bool(campaign.problems)
    )


def main():
    parser = argparse.ArgumentParser("python3 run.py campaign", description=__doc__)
    parser.add_argument("--faults", type=int, help="default: one of each kind")
    parser.add_argument("--seed", type=int, default=1, help="fixes the faults' order and lengths")
    parser.add_argument("--patience", type=float, default=120, help="seconds to wait for each recovery")
    parser.add_argument("--no-mount", action="store_true", help="limit file sizes, and mount no small disk")
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if (options.faults is not None and options.faults < 1) or sys.platform != "linux":
        parser.error("it needs Linux, and at least one fault")
    folder = options.folder or Path(tempfile.mkdtemp(prefix="taiyo-campaign-"))
    disk = folder / "disk"
    if not (options.folder or options.no_mount):
        disk.mkdir()
        mount = _mount_command(disk, options.faults or 0)
        if shutil.which("unshare") and subprocess.run([*mount, "true"], capture_output=True).returncode == 0:
            again = [sys.executable, "-m", "tests.campaign", *sys.argv[1:], "--folder", str(folder)]
            os.execvp(mount[0], [*mount, *again])
        print("No small disk can be mounted here, so a limit on file sizes stands in for it.")

    from tests.campaign.campaign import ACTIVITIES, Campaign

    # So that the station's processes are ended too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    began_s, mounted = time.monotonic(), os.path.ismount(disk)
    campaign = Campaign(folder, disk if mounted else None, options.faults, options.seed, options.patience)
    campaign.run(lambda text: print(f"{time.monotonic() - began_s:6.0f} s {text}", flush=True))
    _report(campaign, ACTIVITIES, time.monotonic() - began_s)
    if mounted:
        for log in disk.glob("*/postgres.log"):
            shutil.copy(log, folder)
        subprocess.run(["umount", "--lazy", disk], check=True)
    if campaign.problems:
        sys.exit(f"The station's logs are in {folder}")
    shutil.rmtree(folder, ignore_errors=True)
    print("PASSED: no byte that was read is lost, no command doubled or unapproved, every revolution solved")


main()
