"""Living in someone else's process: imports, threads, fork, signals and memory."""

import _thread
import contextlib
import gc
import os
import shutil
import signal
import subprocess
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from twins import misaligned, problem_of

import gtfcore as gtf
from gtfcore._core.run import Run
from gtfcore._input.cores import cpu_quota
from gtfcore._input.options import read_threads
from gtfcore._kernels import heatbath
from gtfcore._search.effort import EFFORTS

DATA = gtf.datasets.piecewise_constant(gtf.Graph.grid((24, 24)), 4)
SEEN = np.where(np.arange(24 * 24) % 9 == 0, DATA.labels, -1)
CALLS = [
    lambda graph, y: gtf.denoise(graph, y).signal,
    lambda graph, y: gtf.denoise(graph, y, 0.3, max_clusters=3, min_size=3).signal,
    lambda graph, y: gtf.path(graph, y, [0.3, 1]).scores,
    lambda graph, y: gtf.hierarchy(graph, y).boundary_strength,
    lambda graph, y: gtf.anneal(graph, y, 0.3, cooling=0.7).signal,
    lambda graph, y: gtf.spectral(graph, y, 0.3, max_clusters=3).signal,
    lambda graph, y: gtf.denoise(graph, y, 0.3).posterior(effort="fast").std,
    lambda graph, y: np.array(gtf.lower_bound(graph, y, 0.3, effort="fast")),
    lambda graph, y: gtf.classify(graph, SEEN, 0.3).probabilities,
    lambda graph, y: gtf.baselines.trend_filter(graph, y, 0.3, tol=1e-3).signal,
]


@pytest.fixture
def without_collector():
    gc.disable()
    yield
    gc.enable()


def python(code, cwd=None):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=cwd, timeout=300
    )


def test_import_and_use_need_no_optional_package():
    done = python(
        "import sys, gtfcore as gtf\n"
        "assert not {'scipy.sparse', 'scipy.special'} & set(sys.modules)\n"
        "gtf.denoise(gtf.Graph.grid((2, 2)), [[0, 1], [2, 9]]), gtf.classify([[0]], [1])\n"
        "optional = {'pandas', 'networkx', 'matplotlib', 'sklearn', 'tqdm', 'xarray', 'dask'}\n"
        "print(sorted(optional & set(sys.modules)))"
    )
    assert (done.stdout.strip(), done.stderr) == ("[]", "")


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        gtf.denoise([[0]], [0]).plot()


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(Path(gtf.__file__).parent, tmp_path / "gtfcore", ignore=compiled)
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import gtfcore"], capture_output=True, cwd=tmp_path
    )
    assert b"pip install -e ." in done.stderr


def test_nothing_prints_and_no_global_state_changes(capfd):
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        return (
            legacy[1].tolist(),
            legacy[2],
            np.geterr(),
            dict(os.environ),
            threading.active_count(),
        )

    before = state()
    for call in CALLS:
        call(DATA.graph, DATA.signal)
    gtf.denoise(gtf.Graph.grid((300, 300)), np.eye(300), 1, random_state=None, n_threads=2)
    assert state() == before
    assert capfd.readouterr() == ("", "")


def test_a_progress_bar_leaves_nothing_behind():
    pytest.importorskip("tqdm")
    done = python(
        "import multiprocessing, threading, gtfcore as gtf\n"
        "gtf.denoise(gtf.Graph.grid(2), [0, 1], 1, progress=True)\n"
        "print(len(threading.enumerate()), multiprocessing.get_start_method(True))"
    )
    assert done.stdout.split() == ["1", "None"] and "100" in done.stderr


def test_concurrent_calls_on_one_graph_give_the_serial_results():
    serial = [call(DATA.graph, DATA.signal) for call in CALLS]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: call(DATA.graph, DATA.signal), CALLS * 2))
    assert all(map(np.array_equal, serial * 2, together))


def test_a_thread_that_builds_a_grid_late_frees_no_array_in_use():
    lattice = gtf.Graph.grid((4, 4))._csr
    first = lattice.indices
    assert type(lattice)._built.func(lattice)[1] is first


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_call_works_after_fork():
    done = python(
        "import os, gtfcore as gtf\n"
        "data = gtf.datasets.piecewise_constant(gtf.Graph.grid((300, 300)))\n"
        "solve = lambda: gtf.denoise(data.graph, data.signal, 1, effort='fast', n_threads=2)\n"
        "first = solve().objective\n"
        "if os.fork() == 0: os._exit(7 * (solve().objective == first))\n"
        "print(os.waitstatus_to_exitcode(os.wait()[1]))"
    )
    assert done.stdout.strip() == "7"


def test_read_only_memory_mapped_input(tmp_path):
    def mapped(name, array):
        np.save(tmp_path / name, array)
        return np.load(tmp_path / f"{name}.npy", mmap_mode="r")

    matrix = DATA.graph.to_scipy()
    for name in ("data", "indices", "indptr"):
        setattr(matrix, name, mapped(name, getattr(matrix, name)))
    y = mapped("signal", DATA.signal.ravel())
    for call in CALLS:
        assert np.array_equal(call(matrix, y).ravel(), call(DATA.graph, DATA.signal).ravel())


def test_thread_count_honours_omp_num_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert (read_threads(None, 10**9), read_threads(3, 10**9), read_threads(3, 10)) == (1, 3, 1)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "5000 100000"}, 1),
        (
            "3:cpu,cpuacct:/docker/a",
            {"cpu/cpu.cfs_quota_us": "40", "cpu/cpu.cfs_period_us": "10"},
            4,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "10"}, None),
        ("0::/", {"cpu.max": "1 0"}, None),
        ("garbled", {}, None),
    ],
)
def test_a_containers_cpu_quota_is_read(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


def test_thread_count_honours_the_quota(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr("gtfcore._input.cores.cpu_quota", lambda root: 5)
    assert (read_threads(None, 10**9), read_threads(8, 10**9)) == (5, 8)


def test_an_error_on_a_helper_thread_reaches_the_caller():
    both = threading.Barrier(2)

    def task(item, run):
        both.wait(60)
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with pytest.raises(MemoryError):
        Run(np.random.default_rng(0), 2).map(task, range(2))


def test_a_failure_on_another_thread_keeps_nothing_alive(without_collector):
    both, held = threading.Barrier(2), []

    def task(item, run):
        work = np.zeros(1)
        held.append(weakref.ref(work))
        both.wait(60)
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with contextlib.suppress(MemoryError):
        Run(np.random.default_rng(0), 2).map(task, range(2))
    assert [work() for work in held] == [None, None]


# Python drops an interrupt that arrives during a callback of the garbage collector, such as the one
# that Hypothesis leaves installed.
@pytest.mark.usefixtures("without_collector")
@pytest.mark.parametrize(
    "endless",
    [
        lambda: gtf.anneal(DATA.graph, DATA.signal, 1, sweeps=10**9),
        lambda: gtf.changes(np.broadcast_to(np.sin(np.arange(500)), (10**7, 500)), axis=1),
        lambda: gtf.path(
            gtf.Graph.grid((300, 300)), np.eye(300), np.linspace(1, 2, 10**5), n_threads=2
        ),
        lambda: gtf.denoise(gtf.Graph.grid((300, 300)), np.eye(300), 1).posterior(
            effort="thorough", n_threads=2
        ),
    ],
)
def test_ctrl_c_ends_a_call_and_its_threads(endless, request, monkeypatch):
    monkeypatch.setitem(EFFORTS, "thorough", EFFORTS["thorough"]._replace(draws=10**9))
    # A process started in the background inherits an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    threads, ended, presses = threading.active_count(), threading.Event(), []

    def press_until_it_ends():
        while not ended.wait(60 if presses else 1):
            presses.append("Ctrl-C")
            _thread.interrupt_main()

    user = threading.Thread(target=press_until_it_ends)
    with pytest.raises(KeyboardInterrupt):
        user.start()
        try:
            endless()
        finally:
            ended.set()
    user.join()
    assert len(presses) == 1
    assert threading.active_count() == threads


def test_an_interrupt_as_a_thread_starts_ends_that_thread(monkeypatch):
    run, start, before = (
        Run(np.random.default_rng(0), 2),
        threading.Thread.start,
        threading.active_count(),
    )

    def interrupted(thread):
        start(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run.map(lambda item, run: run.stop.wait(2), range(2))
    assert threading.active_count() == before


def test_an_interrupt_ends_a_kernel_on_a_helper_thread():
    problem, both = problem_of(DATA.graph, DATA.signal), threading.Barrier(2)

    def task(item, run):
        both.wait(60)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        heatbath.anneal(problem, problem.constant(), 3, 1.0, np.ones(1), 10**9, 0)

    with pytest.raises(KeyboardInterrupt):
        Run(np.random.default_rng(0), 2).map(task, range(2))


@pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs a limit on address space, which AddressSanitizer cannot live with",
)
def test_out_of_memory_is_a_memory_error(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # glibc aborts if a new thread finds no room
    done = python(
        "import resource, numpy as np, scipy.sparse, gtfcore as gtf\n"
        "graph, y = gtf.Graph.grid((500, 500)), np.random.default_rng(0).normal(size=(500, 500))\n"
        "for megabytes in [*range(0, 60, 3), 2000]:\n"
        "    used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "    hard = resource.getrlimit(resource.RLIMIT_AS)[1]\n"
        "    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, hard))\n"
        "    try: outcome = gtf.denoise(graph, y, 0.3, effort='fast') and 'solved'\n"
        "    except MemoryError: outcome = 'refused'\n"
        "    resource.setrlimit(resource.RLIMIT_AS, (hard, hard))\n"
        "    print(outcome)"
    )
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.split()) == {"refused", "solved"}


def test_a_thousand_calls_leak_nothing():
    """The kernels allocate only through Python and NumPy, so tracemalloc sees everything."""
    graph, y = gtf.Graph.grid((4, 4)), DATA.signal[:4, :4]

    def traced_after(calls):
        for turn in range(calls // 4):
            gtf.denoise(graph.to_scipy(), y.ravel(), 0.05, effort="fast", random_state=turn)
            gtf.denoise(graph, y, 0.05, max_clusters=2, effort="fast", min_size=2).boundary  # noqa: B018
            gtf.denoise(gtf.Graph.grid(16), y.ravel(), 0.05)
            gtf.anneal(graph, y, 0.05, cooling=0.1, polish=False)
        gc.collect()
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        warm = traced_after(200)
        assert traced_after(1000) - warm < 16_000  # less than the smallest object a call
    finally:
        tracemalloc.stop()


def test_misaligned_input_gives_the_same_result():
    """On x86-64, only tools/sanitize sees a kernel read such an array."""

    def solve(edges, weights, y, mass, init, points):
        graph = gtf.Graph.from_edges(edges, weights)
        options = {"node_weight": mass, "init": init}
        flat = gtf.denoise(graph, y, 0.3, **options)
        sloped = gtf.denoise(graph, y, 0.3, order=1, positions=points)
        return flat.objective, sloped.objective, gtf.cut_size(gtf.Graph.knn(points, 3), init)

    rng, graph, n = np.random.default_rng(0), DATA.graph, DATA.graph.n_nodes
    given = graph.edges.astype(np.int32), 1 + rng.random(graph.n_edges), DATA.signal.ravel()
    given += 1 + rng.random(n), DATA.labels.astype(np.int32).ravel(), rng.random((n, 2))
    assert solve(*misaligned(given)) == solve(*given)
