"""The command as a process: stopped by a signal, short of disk, and on a terminal."""

import fcntl
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress

import pytest
from support.replaying import PROCESS_TIMEOUT

NUMDIFF = [sys.executable, "-m", "numdiff_ros"]


def table(path, rows):
    path.write_text("t,x\n" + "".join(f"{row / 10},{row % 7}\n" for row in range(rows)))
    return path


@pytest.mark.parametrize(
    ("number", "jobs", "send"),
    [
        (signal.SIGTERM, 1, os.kill),
        (signal.SIGTERM, 2, os.kill),
        (signal.SIGTERM, 2, os.killpg),
        (signal.SIGINT, 2, os.kill),
        (signal.SIGINT, 2, os.killpg),
    ],
)
def test_a_signal_ends_the_workers_and_leaves_nothing(tmp_path, number, jobs, send):
    inputs = [table(tmp_path / f"{name}.csv", 300_000) for name in "abc"]
    output = tmp_path / "out"
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    command = [*NUMDIFF, "estimate", *inputs, "-o", output, "--jobs", str(jobs)]
    environment = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, start_new_session=True) as process:
        try:
            while len(list(output.glob(".*"))) < jobs:
                assert process.poll() is None
                time.sleep(0.02)
            send(process.pid, number)
            # A worker that lived on would hold the pipe open until it had written its output.
            _, said = process.communicate(timeout=PROCESS_TIMEOUT)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, said) == (128 + number, b"")
    assert [*output.iterdir(), *scratch.iterdir()] == []


@pytest.mark.parametrize("words", [["a.csv"], ["a.mcap"], ["a.db3"], ["a", "--format", "sqlite3"]])
def test_a_full_disk_gives_one_line_that_names_the_output(tmp_path, words):
    if words != ["a.csv"]:
        pytest.importorskip("rosbags")
    source = table(tmp_path / "in.csv", 60)
    done = subprocess.run(
        [*NUMDIFF, "estimate", source, "-o", tmp_path / words[0], *words[1:]],
        capture_output=True,
        text=True,
        timeout=PROCESS_TIMEOUT,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),  # writes fail as on a full disk
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [source])
    assert line.startswith(f"numdiff: cannot write {tmp_path / words[0]}: ")


def test_a_terminal_shows_a_progress_bar(tmp_path):
    pytest.importorskip("tqdm")
    script = "from numdiff_ros.cli import main, terminal; terminal.PROGRESS_DELAY = 0; raise SystemExit(main.main())"
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 200, 0, 0))
    words = ["estimate", table(tmp_path / "in.csv", 40), "-o", tmp_path / "out.csv"]
    shown = b""
    # The screen is read while the command runs. A slow run redraws the bar more often, and could fill the terminal.
    with subprocess.Popen([sys.executable, "-c", script, *words], stderr=terminal) as process:
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):  # a terminal's end is an error
            while part := stream.read(4096):
                shown += part
    assert process.returncode == 0
    assert b"/40" in shown
    assert b"estimates of 40 samples" in shown
