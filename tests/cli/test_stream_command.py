"""``ecgkit stream``: input layouts are tested in this process, and stopping through real pipes."""

import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgkit
from ecgkit._jobs.live_text import Columns


class Doubler:
    """A fake ``Stream`` that doubles each value and delays the output by three rows."""

    held = None

    def push(self, rows):
        rows = rows if self.held is None else np.vstack([self.held, rows])
        self.held = rows[-3:]
        return 2 * rows[:-3]

    def flush(self):
        return 2 * self.held


def through(lines, at_once=7):
    columns = Columns(Doubler(), 50)
    batches = [lines[at : at + at_once] for at in range(0, len(lines), at_once)]
    return [line for batch in batches for line in columns.push(batch)] + columns.flush()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("512", "1024"),
        ("1.5, -2e-3", "3,-0.004"),
        ("1,5;2", "3;4"),
        ("1\t\t2", "2\tnan\t4"),
        ("  1   2 ", "2 4"),
        ("1,2,", "2,4,"),
        ('"1","2"', "2,4"),
        ("ecg:1,lead_2: 2", "2,4"),
        (">ecg:512", "1024"),
        (">ecg:0.5§mV", "1"),
        ("ecg:512|g", "1024"),
        (">ecg:5e-1§mV|g,np", "1"),
        ("ecg:512,ax:16003,hr:72", "1024,16003,72"),
        ("!", "nan"),
    ],
)
def test_layouts(line, expected):
    assert through(["Starting up", "I,II", *[line] * 60]) == [expected] * 60


def test_a_truncated_or_garbled_line_is_a_missing_sample():
    lines = ["98", *["1,2"] * 60, "1,\ufffd", "!", "1,2,3", "1,2"]
    with pytest.warns(ecgkit.EcgkitWarning, match="garbled") as caught:
        assert through(lines) == ["nan,nan", *["2,4"] * 60, *["nan,nan"] * 3, "2,4"]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("486", "486,72"),
        ("486", "4_86"),
        ("486", "486 72"),
        ("1 2", "486,72 2"),
        ("1.5;2", "486,72;2"),
        ("ecg:486", "ecg:486,bpm:72"),
        ("ecg:486", "86"),
        ("ecg:486", "cg:486"),
        ("I:1,II:2", "II:2,I:1"),
    ],
)
def test_a_line_with_another_layout_is_not_taken_for_a_sample(usual, odd):
    with pytest.warns(ecgkit.EcgkitWarning, match="garbled"):
        *before, last = through([usual] * 60 + [odd])
    assert "nan" not in "".join(before)
    assert not any(map(str.isdigit, last))


@pytest.mark.parametrize("sample", ["486", "ecg:486"])
@pytest.mark.parametrize(
    "status", ["BPM: 72", "[INFO] ecg: 3 packets sent", "WiFi connected", ">:hello"]
)
def test_status_lines_are_neither_samples_nor_gaps(sample, status):
    with pytest.warns(ecgkit.EcgkitWarning, match="left out"):
        assert through([status, *[sample] * 40] * 3) == ["972"] * 120


def test_teleplot_keeps_its_stamps_and_the_stream_is_told_of_a_jump_in_them():
    class Recorder(Doubler):
        gaps = 0

        def push(self, rows):
            self.gaps += np.isnan(rows).sum()
            return super().push(rows)

    stamps = [20 * n for n in [*range(100), *range(130, 150), *range(10)]]
    columns = Columns(stream := Recorder(), 50)
    lines = [(f">bpm:{at}:72|g", f">ecg:{at}:1;{at + 20}:1;§mV") for at in stamps[::2]]
    with pytest.warns(ecgkit.EcgkitWarning, match="left out|Column 1"):
        result = [line for pair in lines for line in columns.push([*pair])] + columns.flush()
    assert result == [f"{at},2" for at in stamps]
    assert stream.gaps == 30 + 2 * 50


def test_a_time_column_is_copied():
    with pytest.warns(ecgkit.EcgkitWarning, match="Column 1"):
        result = through([f"{1700000000 + n / 50:.2f},{n % 3}" for n in range(99)])
    assert result == [f"{1700000000 + n / 50:.2f},{2 * (n % 3)}" for n in range(99)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["0,012", "0,5"] * 40, "decimal commas"),
        ([">I:1", ">II:2"] * 40, "take turns"),
        (["x"] * 5, "baud"),
        (["x"] * 500, "baud"),
    ],
)
def test_what_cannot_be_read_is_refused(lines, message):
    with pytest.raises(ValueError, match=message):
        through(lines)


@given(st.lists(st.text("12,; !x.-", min_size=1).filter(str.strip), max_size=80), st.integers(1, 9))
def test_a_line_comes_out_for_each_that_goes_in(lines, at_once):
    with warnings.catch_warnings(action="ignore"):
        assert len(through(["1,2", *lines], at_once)) == 1 + len(lines)


@pytest.fixture
def command():
    words, pipe = [sys.executable, "-m", "ecgkit", "stream", "--fs", "360"], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0) as process:
        yield process
        process.kill()


def text(rows):
    return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()


@pytest.mark.parametrize("end", ["end of input", "Ctrl-C"])
def test_lines_come_out_while_the_pipe_is_open_and_the_rest_at_the_end(command, noisy, end):
    leads = np.column_stack([noisy, noisy[::-1]])[:1440].round(3)
    command.stdin.write(text(leads))
    early = [command.stdout.readline() for _ in range(1440 - 360)]
    if end == "Ctrl-C":
        command.send_signal(signal.SIGINT)
    else:
        command.stdin.close()
    result = np.loadtxt(early + command.stdout.readlines(), delimiter=",")
    assert (command.wait(), command.stderr.read()) == (0, b"")
    stream = ecgkit.Stream(360)
    np.testing.assert_allclose(result, np.vstack([stream.push(leads), stream.flush()]), atol=1e-6)


def test_a_closed_pipe_ends_it_quietly(command, noisy):
    command.stdout.close()
    command.stdin.write(text(noisy[:1440, None].round(3)))
    assert (command.wait(120), command.stderr.read()) == (0, b"")
