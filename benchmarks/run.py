"""Measures speed and memory. Run it on an idle machine with ``make bench``.

``make bench ARGS="hour day"`` runs only the named benchmarks.
"""

import json
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
import psutil

import ecgkit
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import CommonTest
from ecgkit.results._provenance import hardware

FS = 360
Rows = Iterator[tuple[str, float, str]]  # What was measured, its value, and its target.


def best_of(call: Callable[[], object], repeat: int) -> float:
    call()
    return min(timeit.repeat(call, number=1, repeat=repeat))


def noisy_ecg(seconds: int, noise: float = 0.1) -> np.ndarray:
    minutes = ecgkit.synthesize(600, FS, heart_rate_sd=3, noise=noise, seed=0)
    return np.resize(minutes, seconds * FS)


def run_python(*arguments: str) -> tuple[float, float, str]:
    """Run Python, and return its seconds, its peak memory in GB (with children) and its output."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.Error:
            pass
        time.sleep(0.02)
    seconds, output = time.perf_counter() - began, process.communicate()[0]
    if process.returncode:
        sys.exit(f"{' '.join(arguments)} failed:\n{output}")
    return seconds, peak / 1e9, output


def synthesis() -> Rows:
    ours = best_of(lambda: ecgkit.synthesize(60, 512, heart_rate=70, seed=0), 10)
    theirs = best_of(
        lambda: neurokit2.ecg_simulate(60, sampling_rate=512, method="ecgsyn", random_state=0), 2
    )
    yield "Synthesis of 60 s at 512 Hz: speed-up over NeuroKit2", theirs / ours, "at least 50"


def hour() -> Rows:
    signal = noisy_ecg(3600)
    theirs = best_of(lambda: neurokit2.ecg_clean(signal, FS), 10)
    ours = best_of(lambda: ecgkit.denoise(signal, FS), 5)
    quiet = noisy_ecg(3600, noise=0.002)
    yield "One hour at 360 Hz, clean: seconds", best_of(lambda: ecgkit.denoise(quiet, FS), 5), ""
    yield "One hour at 360 Hz, noisy: seconds", ours, ""
    yield "The noisy hour: time relative to NeuroKit2's ecg_clean", ours / theirs, "at most 40"
    cases = {"powerline interference": (), "powerline and two harmonics": (0.3, 0.3)}
    for name, harmonics in cases.items():
        mains = ecgkit.noise.mains(len(signal), FS, amplitude=0.2, harmonics=harmonics, seed=0)
        with_mains = best_of(partial(ecgkit.denoise, signal + mains, FS), 5)
        yield f"One hour with {name}: time relative to without", with_mains / ours, "at most 1.2"


def twelve_leads() -> Rows:
    """Eight independent leads, and the four limb leads that are sums of I and II."""
    rng, heart = np.random.default_rng(0), noisy_ecg(3600)
    gains, noise = rng.uniform(0.5, 1.5, (8, 1)), rng.normal(0, 0.05, (8, len(heart)))
    first, second, *chest = gains * np.array([np.roll(heart, 9 * n) for n in range(8)]) + noise
    limb = [second - first, -(first + second) / 2, first - second / 2, second - first / 2]
    signal = np.column_stack([first, second, *limb, *chest])
    yield "One hour of twelve leads: seconds", best_of(lambda: ecgkit.denoise(signal, FS), 2), ""


def day() -> Rows:
    program = (
        "import sys, time, numpy, ecgkit\n"
        "part = ecgkit.synthesize(600, 360, noise=0.1, seed=0)\n"
        "ecgkit.denoise(part, 360)\n"
        "signal = numpy.resize(part, int(sys.argv[1]))\n"
        "began = time.perf_counter()\n"
        "ecgkit.denoise(signal, 360)\n"
        "print(time.perf_counter() - began)"
    )
    samples = 24 * 3600 * FS
    tenth = float(run_python("-c", program, str(samples // 10))[2])
    _, memory, whole = run_python("-c", program, str(samples))
    yield "24 hours, one lead: time relative to 2.4 hours", float(whole) / tenth, "about 10"
    yield (
        "24 hours, one lead: GB of memory beyond the input and output",
        memory - 16 * samples / 1e9,
        "under 1",
    )


def start() -> Rows:
    program = "import numpy, {0}; {0}.{1}(numpy.sin(numpy.arange(3600)), 360)"
    ours, theirs = (
        min(run_python("-c", program.format(*call))[0] for _ in range(3))
        for call in (("ecgkit", "denoise"), ("neurokit2", "ecg_clean"))
    )
    yield "Starting Python and denoising 10 s: seconds", ours, "under 2"
    yield (
        "Starting Python and denoising 10 s: time relative to NeuroKit2",
        ours / theirs,
        "at most 0.33",
    )
    yield (
        "ecgkit --help: seconds",
        min(run_python("-m", "ecgkit", "--help")[0] for _ in range(3)),
        "under 0.5",
    )


def lacks_data(*databases: str) -> bool:
    missing = [name for name in databases if not (PhysioNet().root / name).is_dir()]
    if missing:
        print(f"Skipped: {', '.join(missing)} not found. `make reproduce ONLY=08` downloads it.")
    return bool(missing)


def streamed(signal: np.ndarray, fs: float = FS) -> np.ndarray:
    live = ecgkit.Stream(fs)
    return np.append(live.push(signal), live.flush())


def stream() -> Rows:
    signal = noisy_ecg(60)
    signal += ecgkit.noise.mains(len(signal), FS, amplitude=0.2, seed=0)
    live, returned, lag = ecgkit.Stream(FS), 0, 0
    began = time.process_time()
    for count, sample in enumerate(signal, 1):
        returned += len(live.push(sample))
        if count >= 2 * FS:
            lag = max(lag, count - returned)
    cpu_fraction = (time.process_time() - began) / (len(signal) / FS)
    yield "Stream: longest delay after the first 2 s, seconds", lag / FS, "at most 0.5"
    yield (
        "Stream, one lead with powerline interference, sample by sample: % of a core",
        100 * cpu_fraction,
        "under 5",
    )
    before = psutil.Process().memory_info().rss
    for _ in range(5):
        live.push(signal)
    growth = (psutil.Process().memory_info().rss - before) / 1e6
    yield "Stream: memory growth over five minutes of signal, MB", max(growth, 0), "about 0"


def stream_gain() -> Rows:
    if lacks_data("qtdb", "nstdb"):
        return
    data = PhysioNet()
    spans = {"from 2 to 20 s": slice(2 * FS, 20 * FS), "from 20 s on": slice(20 * FS, 48 * FS)}
    recorded = [data.noise(kind, "test") for kind in ("bw", "ma", "em")]
    losses, rng = [], np.random.default_rng(0)
    for name in data.records("qtdb", "test"):
        lead = data.load("qtdb", name, fs=FS).signal[60 * FS : 110 * FS, 0]
        clean = ecgkit.filters.butterworth(lead, FS, high=None)
        parts = [ecgkit.noise.recorded(len(clean), FS, each, FS, seed=rng) for each in recorded]
        mix = ecgkit.noise.mix(*parts, ecgkit.noise.mains(len(clean), FS, seed=rng))
        noisy = ecgkit.noise.add(clean, mix, snr=6)
        outputs = ecgkit.denoise(noisy, FS), streamed(noisy)
        snrs = [[ecgkit.metrics.snr(clean[at], y[at]) for at in spans.values()] for y in outputs]
        losses.append(np.subtract(*snrs))
    for span, loss in zip(spans, np.mean(losses, axis=0), strict=True):
        case = f"Stream on real ECG in mixed noise at 6 dB, {span}"
        yield f"{case}: SNR loss against denoise, dB", loss, "at most 1"


def stream_findings() -> Rows:
    if lacks_data("qtdb", "ptbdb", "nstdb"):
        return
    test = CommonTest(split="validation", stretches=12)  # Its segments all last 20 s.
    conditions = [("em", 18), ("bw", 6), ("mix", 6)]
    whole, live = (
        test.findings(method, conditions=conditions).groupby(["noise", "finding"]).kept.mean()
        for method in (ecgkit.denoise, streamed)
    )
    measure = "Stream, abnormalities kept: largest loss against denoise, percentage points"
    yield measure, (whole - live).max(), "at most 5"


def holter() -> Rows:
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (8640, 86_400):
            source, output, report = (
                f"{folder}/{name}"
                for name in (f"in{seconds}.hea", f"out{seconds}.hea", f"{seconds}.html")
            )
            leads = np.broadcast_to(noisy_ecg(seconds)[:, None], (seconds * FS, 3))
            ecgkit.write(source, ecgkit.Recording(leads, FS, ["I", "II", "V5"], ["mV"] * 3))
            measured.append(
                run_python("-m", "ecgkit", "denoise", source, "-o", output, "--report", report)
            )
        size = Path(report).stat().st_size / 1e6
    (short, _, _), (long, memory, _) = measured
    yield "24-hour, 3-lead WFDB file with report: seconds", long, ""
    yield "24-hour file: time relative to a 2.4-hour file", long / short, "about 10"
    yield "24-hour file: GB of memory", memory, "under 2"
    yield "24-hour file: MB of HTML report", size, ""


def cinc() -> Rows:
    if lacks_data("challenge-2017"):
        return
    folder = PhysioNet().root / "challenge-2017" / "training2017"
    with tempfile.TemporaryDirectory() as output:
        headers = [str(header) for header in sorted(folder.glob("*.hea"))]
        seconds, memory, _ = run_python(
            "-m", "ecgkit", "denoise", *headers, "-o", output, "--jobs", "2"
        )
    yield f"Batch of {len(headers):,} CinC records, 2 jobs: seconds", seconds, ""
    yield "CinC batch: GB of memory", memory, "under 2"


def main() -> None:
    every = (
        synthesis,
        hour,
        twelve_leads,
        day,
        start,
        stream,
        stream_gain,
        stream_findings,
        holter,
        cinc,
    )
    benchmarks = {each.__name__: each for each in every}
    if unknown := set(sys.argv[1:]) - set(benchmarks):
        sys.exit(
            f"No benchmark is called {', '.join(unknown)}. There are: {', '.join(benchmarks)}."
        )
    print(json.dumps(hardware()))
    rows = []
    for name in sys.argv[1:] or benchmarks:
        for measure, value, target in benchmarks[name]():
            print(
                f"{measure}: {value:.3g}" + (f" (target: {target})" if target else ""), flush=True
            )
            rows.append((measure, float(f"{value:.3g}"), target))
    Path("results").mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["measure", "value", "target"]).to_csv(
        "results/bench.csv", index=False
    )


if __name__ == "__main__":
    main()
