"""Real Ray and real processes."""

import http.server
import json
import os
import random
import re
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import time
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from support import (
    DATA,
    ROOT,
    UCRAY,
    finish,
    is_alive,
    isolation,
    judged_outside,
    launch,
    needs_reference,
    processes_of,
    rows_in,
    stored,
    wait_until,
)

import ucray
from ucray.campaign.running import provenance
from ucray.kernels.cache import cache_folder
from ucray.results.checkpoints import read_checkpoint

needs_namespaces = pytest.mark.skipif(not isolation(), reason="network namespaces are not available")
SLOW = ["instance=wood4", f"solver={DATA}/broken.py:all_on", "solver.seconds=0.05", "seeds=200"]
FRAGILE = """
import os, time, numpy, ucray
class Fragile(ucray.Stepwise):
    def start(self, rng):
        return {"steps": numpy.zeros(1)}
    def step(self, state, rng):
        state["steps"] += 1
        if self.instance.name == "wood4":
            print(int(state["steps"][0]), file=open("steps", "a"))
            time.sleep(600 if (os.environ["FAULT"], state["steps"]) == ("hang", 10) else 0.02)
            assert (os.environ["FAULT"], state["steps"]) != ("raise", 20)
        return numpy.ones((len(self.instance.units), self.instance.hours))
"""


def inline(words, out):
    ucray.run(*words, executor="inline", out=out)
    return stored(out)


@pytest.mark.parametrize("workers", [2, pytest.param(1, marks=pytest.mark.long)])
def test_rows_depend_on_neither_the_executor_nor_pauses(tmp_path, workers):
    battery = ucray.Storage(name="B", level_max=400, charge_max=100, discharge_max=100, charge_efficiency=0.9)
    ucray.save_instance(replace(ucray.load_instance("fleet3-16x24"), storage=[battery]), tmp_path / "battery.json")
    swarms = {"name": "pso_lr", "w": [0.3, 0.6, 0.9], "c1": [1, 2], "c2": [1, 2], "iterations": 50}
    auto = {"name": "auto", "iterations": 40}
    grids = [
        {"instance": "wood4", "solver": swarms},
        {
            "instance": "kazarlis20",
            "solver": ["ga", "pso_lr"],
            "solver.iterations": 120,
            "islands.count": 4,
            "seeds": 3,
        },
        {"instance": "battery.json", "solver": auto, "islands.count": [1, 2], "islands.interval": 10, "seeds": 1},
    ]
    (tmp_path / "all.yaml").write_text(json.dumps({"grids": grids}))
    expected = inline([f"experiment={tmp_path}/all.yaml"], tmp_path / "inline")
    finish(
        launch("run", "experiment=all.yaml", f"workers={workers}", "checkpoint_seconds=0.01", "out=ray", cwd=tmp_path)
    )
    assert stored(tmp_path / "ray") == expected and len(expected) == 128
    assert {row["status"] for row in expected} <= {"ok", "infeasible"} and ucray.verify(tmp_path / "ray").passed
    assert [row["status"] for row in expected if row["solver"] == "auto"] == ["ok", "ok"]


@needs_reference
def test_the_outside_judge_accepts_the_rows_of_swarms_and_islands(tmp_path):
    rows = inline(["instance=kazarlis20", "solver=ga,pso_lr", "islands.count=1,4", "seeds=2"], tmp_path)
    assert [judged_outside(ucray.load_instance("kazarlis20"), row) for row in rows] == [[]] * 8


def beyond_loopback(log):
    """The addresses in a log of strace that are not loopback. A wildcard counts."""
    addresses = re.findall(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"', log)
    return sorted({v4 or v6 for v4, v6 in addresses if not re.fullmatch(r"(::ffff:)?127\.[\d.]+|::1", v4 or v6)})


def test_the_parser_finds_every_kind_of_stray_address():
    assert beyond_loopback((DATA / "strace.log").read_text()) == ["0.0.0.0", "192.0.2.7", "2001:db8::1", "::"]


@needs_namespaces
@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_embedded_ray_touches_only_loopback_and_leaves_no_process(tmp_path):
    (tmp_path / "home").mkdir()
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "home"),
        "UCRAY_CACHE": str(cache_folder().parent),
        "PYTHONPATH": os.environ.get("PYTHONPATH", ""),  # which may hold another version of Ray
    }
    trace = ("strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=bind,connect", "-o", "log", UCRAY)
    process = launch("run", "instance=wood4", "solver=priority_list", command=trace, cwd=tmp_path, env=environment)
    finish(process)  # strace itself waits for every descendant
    log = (tmp_path / "log").read_text()
    assert "127.0.0.1" in log and not beyond_loopback(log)
    assert not processes_of(process) and not any((tmp_path / "home").iterdir())


@pytest.mark.parametrize(
    ("executors", "seeds"),
    [(["inline", "ray"], 3), pytest.param(["inline", "ray", "inline", "inline"], 8, marks=pytest.mark.long)],
)
def test_kills_at_random_moments_lose_nothing(tmp_path, executors, seeds):
    words = [
        "instance=kazarlis20",
        "solver=pso_lr,ga",
        "islands.count=1,2",
        f"seeds={seeds}",
        "checkpoint_seconds=0.05",
    ]
    expected, rng, out = inline(words, tmp_path / "calm"), random.Random(4), tmp_path / "out"
    for executor in executors:
        before, process = rows_in(out), launch("run", *words, f"executor={executor}", f"out={out}")
        wait_until(lambda: rows_in(out) > before or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.5))
        process.kill()
        process.communicate()
        assert all(row in expected for row in stored(out))
        wait_until(lambda: not processes_of(process), 10)  # noqa: B023
    assert inline(words, out) == expected and not any((out / "checkpoints").iterdir())


def test_a_long_run_goes_on_from_its_checkpoint(tmp_path):
    words = [
        "run",
        "instance=wood4",
        "solver=ga",
        "time_limit=600",
        "seeds=1",
        "checkpoint_seconds=0.2",
        "executor=inline",
        f"out={tmp_path}",
    ]

    def seconds_saved():
        return sum(read_checkpoint(path).record["seconds"] for path in tmp_path.glob("checkpoints/*.npz"))

    for _ in range(2):
        before, process = seconds_saved(), launch(*words)
        wait_until(lambda: seconds_saved() != before)  # noqa: B023
        assert seconds_saved() > before
        wait_until(lambda: seconds_saved() > 1.5)
        process.kill()
        process.communicate()


def test_a_killed_actor_and_an_interrupt(tmp_path, cli):
    process = launch("run", *SLOW, "seeds=2000", "out=out", cwd=tmp_path)
    wait_until(lambda: rows_in("out"))
    os.kill(next(pid for pid, line in processes_of(process).items() if line.startswith("ray::Actor")), signal.SIGKILL)
    wait_until(lambda: rows_in("out") > 100)
    assert "Running. Time left: 0:" in cli("status", "out")[0] and "wood4" in cli("report", "out")[0]
    watcher = launch("status", "out", "--watch", cwd=tmp_path)
    assert next(line for line in watcher.stdout if line.startswith("host")).split() == ["host", "workers", "busy"]
    os.killpg(process.pid, signal.SIGINT)
    assert "Not running." in finish(watcher)[0]
    assert "To go on:\n  ucray run instance=wood4" in finish(process, status=130)[1]
    rows = stored("out")
    assert {row["status"] for row in rows} == {"ok"} and set(range(60)) <= {row["seed"] for row in rows}
    wait_until(lambda: not processes_of(process), 10)


def test_sigterm_stops_highs_too(tmp_path):
    process = launch(
        "run", "instance=wood4,random100", "solver=priority_list,milp", "seeds=1", "executor=inline", cwd=tmp_path
    )
    wait_until(lambda: (tmp_path / "outputs/default/progress.json").exists())
    time.sleep(4)
    process.terminate()
    assert "Interrupted" in finish(process, status=130)[1]


def test_a_run_that_failed_goes_on_from_its_checkpoint(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    keys = {"instance": "wood4", "solver.iterations": 30, "seeds": 1, "checkpoint_seconds": 0.01, "out": "out"}
    words = ["run", "solver=fragile.py:Fragile", *(f"{key}={value}" for key, value in keys.items())]
    for fault, status, more in [
        ("hang", 0, "hard_limit=4"),
        ("raise", 1, "executor=inline"),
        ("", 0, "executor=inline"),
    ]:
        messages = finish(launch(*words, more, cwd=tmp_path, env=os.environ | {"FAULT": fault}), status)[1]
        assert stored(tmp_path / "out")[0]["status"] == {"hang": "timeout", "raise": "error", "": "ok"}[fault]
        assert bool(list(tmp_path.glob("out/checkpoints/*.npz"))) == bool(fault)
    assert (tmp_path / "steps").read_text().split().count("1") == 1 and "Compiling" not in messages


def test_an_edit_of_any_source_file_changes_the_build(tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "ucray", tmp_path / "ucray", ignore=shutil.ignore_patterns("__pycache__"))
    original = provenance.build()
    monkeypatch.setattr(provenance, "__file__", str(package / "campaign/running/provenance.py"))
    assert provenance.build.__wrapped__() == original
    with (package / "version.py").open("a") as file:
        file.write("# an edit\n")
    assert provenance.build.__wrapped__() != original


def test_a_worker_refused_after_an_edit_leaves_the_others_at_work(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").touch()
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}/site:{os.environ.get('PYTHONPATH', '')}"}
    (tmp_path / "idle.py").write_text(
        "import time\ndef idle(instance, rng):\n    time.sleep(0.1)\n    return [[1] * 8] * 4\n"
    )
    process = launch(
        "run",
        "instance=wood4",
        "solver=idle.py:idle",
        "seeds=2000",
        "workers=2",
        "out=out",
        cwd=tmp_path,
        env=environment,
    )
    wait_until(lambda: rows_in(tmp_path / "out") > 20)
    # Processes that start from now on have another build. An edited copy of ucray would compile every kernel again.
    (tmp_path / "site/sitecustomize.py").write_text("import ucray.version\nucray.version.__version__ = '9.9'\n")
    os.kill(next(pid for pid, line in processes_of(process).items() if line.startswith("ray::Actor")), signal.SIGKILL)
    assert next(line for line in process.stderr if "Refused" in line)
    before = rows_in(tmp_path / "out")
    wait_until(lambda: rows_in(tmp_path / "out") > before + 25 or process.poll() is not None)
    process.terminate()
    finish(process, status=130)


def test_a_crash_a_hang_and_a_glutton_take_no_other_run(tmp_path):
    words = ["instance=wood4", f"solver={DATA}/broken.py:unlucky", "seeds=60", "hard_limit=4", "memory_limit=3"]
    assert "A worker died" not in "".join(finish(launch("run", *words, f"out={tmp_path}"), status=1))
    rows = {row["seed"]: row for row in stored(tmp_path)}
    assert len(rows) == 60 and {seed: row["status"] for seed, row in rows.items() if row["status"] != "ok"} == {
        5: "error",
        6: "timeout",
        7: "error",
    }
    assert "crashed" in rows[5]["message"] and "out of memory" in rows[7]["message"]


def test_no_process_outlives_a_killed_driver_even_one_that_lost_its_parent_at_once(tmp_path):
    (tmp_path / "orphans.py").write_text(
        "import os, time\ndef go(instance, rng):\n    os.system('sleep 600 & touch started')\n    time.sleep(600)\n"
    )
    process = launch("run", "instance=wood4", "solver=orphans.py:go", "seeds=1", "workers=1", cwd=tmp_path)
    wait_until((tmp_path / "started").exists)
    (worker,) = (pid for pid, line in processes_of(process).items() if line.startswith("ray::Actor"))
    os.kill(worker, signal.SIGSTOP)  # so that it cannot notice by itself
    process.kill()
    process.communicate()
    wait_until(lambda: not processes_of(process), 10)


def test_the_slurm_recipe_asks_for_all_of_each_nodes_memory():
    assert {"#SBATCH --exclusive", "#SBATCH --mem=0"} <= set((ROOT / "tasks/slurm.sh").read_text().splitlines())


def test_an_executable_does_not_outlive_its_killed_worker_or_driver(tmp_path):
    words = ["instance=wood4", f"solver=program:{DATA}/programs/misbehaves", "solver.how=spawns", "seeds=1"]
    for executor in ("ray", "inline"):
        notes = tmp_path / executor
        process = launch("run", *words, f"solver.notes='{notes}'", f"executor={executor}", "workers=1", cwd=tmp_path)
        ids = wait_until(lambda: notes.exists() and notes.read_text().split())  # noqa: B023
        assert all(map(is_alive, ids))
        process.send_signal(signal.SIGINT if executor == "ray" else signal.SIGKILL)  # the first has Ray kill the worker
        process.communicate()
        wait_until(lambda: not any(map(is_alive, ids)), 10)  # noqa: B023


def test_the_api_twice_in_one_process(tmp_path):
    script = """
import os
os.environ |= {"RAY_AUTH_MODE": "disabled", "RAY_AUTH_TOKEN": "known to all"}
import numpy, ray, ucray
home = os.environ["HOME"]
def mine(instance, rng):
    assert os.environ["HOME"] == home
    assert os.environ["RAY_AUTH_MODE"] == "token" and "RAY_AUTH_TOKEN" not in os.environ
    return numpy.ones((4, 8))
for out in "ab":
    assert ucray.run(instance="wood4", solver=mine, seeds=2, workers=1, out=out).summary()[0]["ok"] == 2
    assert not ray.is_initialized() and os.environ["HOME"] == home
assert os.environ["RAY_AUTH_MODE"] == "disabled"
for version in ("2.51.2", "2.62.0", "3.0.0.dev0"):
    ray.__version__ = version
    try:
        ucray.run(instance="wood4", solver=mine, out="c")
    except ucray.InputError as error:
        assert f"this is {version}" in str(error) and not ray.is_initialized()
    else:
        raise AssertionError(version)
"""
    finish(launch("-c", script, command=(sys.executable,), cwd=tmp_path))


@needs_namespaces
def test_a_cluster_whose_nodes_come_and_go(tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home/ray_bootstrap_config.yaml").write_text("{}")
    guards = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    environment = os.environ | guards | {"HOME": str(tmp_path / "home"), "UCRAY_CACHE": str(cache_folder().parent)}
    process = launch(
        ROOT / "tests/campaign/ray/cluster_story.py", command=(sys.executable,), cwd=tmp_path, env=environment
    )
    story = json.loads(finish(process)[0].splitlines()[-1])
    assert re.search(r"Refused: node \S+ has ucray 0\.0\.1", story["messages"])
    assert "this machine is not a node of the cluster" in story["off_node"]
    assert re.search("ucray: .* could not join: .*token", story["no_token"])
    table = pq.read_table(tmp_path / "driver/out/runs")
    assert sorted(table["seed"].to_pylist()) == list(range(story["seeds"])) and set(table["status"].to_pylist()) == {
        "ok"
    }
    assert len(set(table["node"].to_pylist())) == 2
    assert (
        sorted(story["plugin"]) == [["ga", 4], ["my_solver:shake", 4]]
        and story["tuned"] <= 40
        and story["ray_left_running"]
    )
    assert "would be ignored" in story["other_address"] and story["beside_a_busy_node"] == 2
    assert len(story["outside"]) == 2
    for outcome in story["outside"].values():
        assert outcome["status"] == ["ok"] and outcome["nodes"] == 2 and len(outcome["best"]) == 1
    wait_until(lambda: not processes_of(process), 20)


def test_auto_never_lets_the_environment_start_a_ray(cli, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "local")
    monkeypatch.setattr("ucray.campaign.ray.join._trial", pytest.fail)
    assert "HOST:PORT or auto, not 'local'" in cli("run", "address=auto", status=2)[1]


def test_a_port_that_is_not_rays_is_refused_at_once(cli):
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request).start()
        assert "is not Ray's head node" in cli("run", f"address=127.0.0.1:{server.server_port}", status=2)[1]


@needs_namespaces
def test_the_slurm_recipe_with_stand_ins_for_slurm(tmp_path):
    """A real `ray start` with a token. Held to loopback, it allows only one node."""
    stand_ins = {"scontrol": "echo 127.0.0.1", "srun": 'shift 4; exec "$@"'}
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "SLURM_JOB_NODELIST": "one",
        "SLURM_JOB_ID": "7",
        "SLURM_CPUS_ON_NODE": "1",
    }
    with tempfile.TemporaryDirectory(dir="/tmp") as environment["RAY_TMPDIR"]:
        process = launch(*SLOW, "seeds=5", command=(ROOT / "tasks/slurm.sh",), cwd=tmp_path, env=environment)
        assert finish(process)[0].startswith("instance")
        wait_until(lambda: not processes_of(process), 60)
    assert [row["status"] for row in stored(tmp_path / "outputs/default")] == ["ok"] * 5
