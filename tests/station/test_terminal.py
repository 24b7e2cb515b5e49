"""What the command loads, and what it lets through to a terminal."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, TAPES, taiyo

HOSTILE = "a\x1b]0;title\x07\x9b2J\u202e\rb\nforged"
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]")


def python(script, *args):
    done = subprocess.run([sys.executable, "-c", script, *args], capture_output=True, cwd=ROOT)
    return (done.stdout + done.stderr).decode()


def test_the_help_lists_every_subcommand_and_loads_none():
    report = "atexit.register(lambda: print('loaded', {'numpy', 'pydantic', 'sqlalchemy'} & {*sys.modules}))"
    shown = python(f"import atexit, sys, station.cli; {report}; station.cli.main()", "--help")
    assert all(name in shown for name in ("decode", "token", "worker", "restore")) and "loaded set()" in shown


@pytest.mark.parametrize("args", [["decode", HOSTILE], ["alive", HOSTILE], [f"--{HOSTILE}"]])
def test_an_error_shows_the_control_characters_of_a_name(args):
    done = taiyo(*args)
    assert done.returncode and r"a\x1b]0;title\x07\x9b2J\u202e" in done.stderr
    assert not CONTROL.search(done.stderr) and not re.search(r"\n\W*forged", done.stderr)


def test_a_file_that_is_read_cannot_steer_the_terminal(tmp_path):
    shutil.copy(TAPES / "rough-wheel/pass.tape", tmp_path / HOSTILE)
    profile = (ROOT / "decoder/profile/bundled/taiyo.toml").read_text()
    (tmp_path / "p.toml").write_text(re.sub(r'(?m)^name = "', r'name = "\\u001b[2J', profile))
    done = taiyo("decode", tmp_path / HOSTILE, "--profile", tmp_path / "p.toml", "--parameters")
    assert done.returncode == 0 and r"\x1b[2J" in done.stdout
    assert not CONTROL.search(done.stdout + done.stderr)


def test_prints_tables_warnings_and_logs_are_all_escaped():
    shown = python(
        "import logging, sys; from station import printing, process, terminal; text = sys.argv[1]\n"
        "printing.guard_streams(); process.begin('role')\n"
        "print(text); terminal.print_table([text], [[text]], text); terminal.warn('warned ' + text)\n"
        "logging.getLogger('any.library').error('logged %s', text)",
        HOSTILE,
    )
    assert shown.count(r"\x1b") == 6 and not CONTROL.search(shown)
    assert len(re.findall(r"(warned|logged) .*forged", shown)) == 2


def test_an_endless_number_in_an_option_or_a_variable_is_refused(monkeypatch):
    assert taiyo("token", "revoke", "9" * 5000).stderr == (
        "taiyo: argument 3 has a number of more than 300 digits\n"
    )
    monkeypatch.setenv("TAIYO_LINE_PROFILES", "9" * 5000)
    assert "TAIYO_LINE_PROFILES has a number" in taiyo("serve").stderr
