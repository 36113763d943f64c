"""A cluster on loopback: a node joins late, one has the wrong ucray, and one dies. test_ray.py runs this, guarded."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq

assert os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0" and (Path.home() / "ray_bootstrap_config.yaml").exists()
sys.path.insert(0, str(Path(__file__).parents[2]))

import ray  # noqa: E402
from ray.cluster_utils import Cluster  # noqa: E402
from support import DATA, ROOT, UCRAY, rows_in, wait_until  # noqa: E402

import ucray  # noqa: E402

SEEDS = 1000
# It takes its time until the story has no more use for a running campaign.
PATIENT = """
import os, time
def patient(instance, rng):
    time.sleep(0 if os.path.exists("{hurry}") else 0.2)
    return [[1] * 8] * 4
"""


def add_node(folder, **options):
    os.makedirs(folder, exist_ok=True)
    with contextlib.chdir(folder):
        return cluster.add_node(num_cpus=1, object_store_memory=10**8, include_dashboard=False, **options)


def nodes_seen(out="driver/out"):
    return len(set(pq.read_table(f"{out}/runs", columns=["node"])["node"].to_pylist()))


def stop_at_two_nodes(out):
    def on_progress(progress):
        if nodes_seen(out) == 2:
            raise KeyboardInterrupt

    return on_progress


def refusal(*command, **options):
    """In the background, since Ray takes its time to give up."""
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options)


def with_a_plugin_that_workers_cannot_see():
    """Its folder is gone before any worker is asked to load it."""
    from ucray.solvers import registry
    from ucray.solvers.external.plugins import code as plugin_code

    os.mkdir("private")
    shutil.copy(ROOT / "tasks/my_solver.py", "private")
    found = plugin_code.find_code("private/my_solver.py:shake")
    shutil.rmtree("private")
    registry.find_code = lambda source: found
    results = ucray.run("instance=wood4", "solver=ga,shake", seeds=4, workers=1, out="plugin")
    tuning = ucray.tune("instance=wood4", "solver=shake", "solver.tries=range(1,30)", budget=40, workers=1, out="tuned")
    return {"plugin": [[record["solver"], record["ok"]] for record in results.summary()], "tuned": tuning.runs}


def with_an_executable_and_a_library():
    """The executable and the file that it declares are gone too before any worker runs it."""
    from ucray.solvers import registry

    shutil.copytree(DATA / "programs", "private")
    found = registry.find_executable("private/reads_a_file")
    shutil.rmtree("private")
    registry.find_executable = lambda place: found
    keys = {"instance": "wood4", "max_evaluations": 60}
    spaces = {"program:private/reads_a_file": "solver.share=interval(0,1)", "pymoo:DE": "solver.CR=interval(0,1)"}
    story = {}
    for number, (solver, space) in enumerate(spaces.items()):
        out = f"outside{number}"
        with contextlib.suppress(KeyboardInterrupt):  # a short campaign could end before the second worker is up
            ucray.run(keys, solver=solver, seeds=5000, workers=2, out=out, on_progress=stop_at_two_nodes(out))
        tuning = ucray.tune(keys, space, solver=solver, budget=30, workers=1, out=out)
        runs = pq.read_table(f"{out}/runs").to_pydict()
        story[solver] = {"status": list(set(runs["status"])), "nodes": nodes_seen(out), "best": tuning.best}
    return {"outside": story}


def beside_another_user():
    """Each node in turn is kept busy by someone else, and the one worker must go to the other."""
    done = 0
    usable = [node["NodeID"] for node in ray.nodes() if node["Alive"] and "old" not in node["Resources"]]
    for node_id in usable:
        other = (
            ray.remote(num_cpus=1)(type("Other", (), {})).options(label_selector={"ray.io/node-id": node_id}).remote()
        )
        ray.get(other.__ray_ready__.remote())
        runs = ucray.run(
            instance="wood4", solver="priority_list", seeds=1, workers=1, address=cluster.address, out=node_id
        )
        done += not runs.runs()["node"][0].as_py().endswith(node_id[:8])
        ray.kill(other)
    try:
        ucray.run(instance="wood4", address="127.0.0.1:1")
    except ucray.InputError as error:
        return {"beside_a_busy_node": done, "other_address": str(error)}


cluster, temporary = Cluster(), tempfile.mkdtemp(dir="/tmp")
os.environ["RAY_TMPDIR"] = temporary
try:
    add_node("first")
    os.makedirs("old/ucray")
    Path("old/ucray/__init__.py").touch()
    Path("old/ucray/version.py").write_text('__version__ = "0.0.1"')
    old_path = f"{os.path.abspath('old')}:{os.environ.get('PYTHONPATH', '')}"  # the rest may hold another Ray
    add_node("old", resources={"old": 1}, env_vars={"PYTHONPATH": old_path})
    os.mkdir("driver")
    Path("driver/patient.py").write_text(PATIENT.format(hurry=os.path.abspath("hurry")))
    words = ["instance=wood4", f"solver={os.getcwd()}/driver/patient.py:patient", f"address={cluster.address}"]
    driver = subprocess.Popen(
        [UCRAY, "run", *words, f"seeds={SEEDS}", "out=out"],
        cwd="driver",
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    hidden = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs none {temporary} && exec "$@"', "--"]
    os.mkdir("stranger")
    shutil.copy(Path.home() / "ray_bootstrap_config.yaml", "stranger")
    stranger = {key: value for key, value in os.environ.items() if not key.startswith("RAY_AUTH")}
    stranger["HOME"] = os.path.abspath("stranger")
    refusals = {
        "off_node": refusal(*hidden, UCRAY, "run", *words),
        "no_token": refusal(UCRAY, "run", *words, env=stranger),
    }
    wait_until(lambda: rows_in("driver/out") or driver.poll())
    late = add_node("late")
    wait_until(lambda: driver.poll() or nodes_seen() == 2)
    cluster.remove_node(late, allow_graceful=False)
    Path("hurry").touch()
    story = {"messages": driver.communicate(timeout=120)[1], "seeds": SEEDS}
    assert driver.returncode == 0, story
    add_node("second")
    ray.init(cluster.address, logging_level="error")
    story |= with_a_plugin_that_workers_cannot_see() | {"ray_left_running": ray.is_initialized()}
    story |= with_an_executable_and_a_library() | beside_another_user()
    story |= {name: process.communicate(timeout=120)[1] for name, process in refusals.items()}
    print(json.dumps(story))
finally:
    ray.shutdown()
    cluster.shutdown()
    shutil.rmtree(temporary, ignore_errors=True)
