"""What happens to the hosts. Each story raises if anything goes otherwise, and yields a line for each step."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
import yaml

import ucray
from hosts.network import SUBNET, UCRAY, Host, Network, wait_until

PLUGIN = f"{Path(__file__).with_name('plugin.py')}:slow"
SLOW = ["instance=wood4", f"solver={PLUGIN}"]
PARTITION_SECONDS = 5
LONG_PARTITION_SECONDS = 50  # Ray gives a node up before this
COUNT_CPUS = "import ray, sys; ray.init(sys.argv[1]); print('cpus', ray.cluster_resources().get('CPU', 0))"


def _rows(out: Path) -> list[dict[str, Any]]:
    return pq.read_table(out / "runs").to_pylist() if any(out.glob("runs/part*")) else []


def _results(out: Path) -> list[dict[str, Any]]:
    """The rows without what depends on the clock or the host."""
    rows = sorted(_rows(out), key=lambda row: row["run_id"])
    return [row | {"seconds": None, "node": None} for row in rows]


def _hosts_in(out: Path) -> set[str]:
    return {row["node"].partition("/")[0] for row in _rows(out)}


def _cluster(network: Network, workers: int) -> list[Host]:
    """A head, which holds the driver and has no CPU for runs, and so many further hosts with one each."""
    head, *others = [network.add_host() for _ in range(1 + workers)]
    head.start_ray(cpus=0)
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda host: host.start_ray(cpus=1, head=head), others))
    return [head, *others]


class Campaign:
    """A command on a host, in the background."""

    def __init__(self, head: Host, words: list[str], out: Path) -> None:
        self.out = out
        self._log = out.with_suffix(".log")
        with self._log.open("a") as log:
            self._driver = head.start(UCRAY, *words, f"out={out}", f"address={head.address}", stdout=log, stderr=log)

    def goes_on_until(self, condition: Any, what: str) -> None:
        wait_until(lambda: condition() or self._driver.poll() is not None, what)
        if not condition():
            raise AssertionError(f"the campaign ended before {what}:\n{self._log.read_text()}")

    def gains_rows_from(self, host: Host) -> None:
        def count() -> int:
            return sum(row["node"].startswith(f"{host.name}/") for row in _rows(self.out))

        before = count()
        self.goes_on_until(lambda: count() > before, f"{host.name} gave rows")

    def finish(self) -> str:
        assert self._driver.wait(900) == 0, self._log.read_text()
        return self._log.read_text()


def faults(network: Network, short: bool) -> Iterator[str]:
    """Islands, a plug-in and a tuning, through a partition, a lost host, a new host and a lost head."""
    folder = network.folder
    grids = [
        {"instance": "kazarlis10", "solver": {"name": "ga", "iterations": 200}, "islands.count": 3, "seeds": 2},
        {
            "instance": "wood4",
            "solver": {"name": PLUGIN, "seconds": 0.5 if short else 2},
            "seeds": 600 if short else 1500,
        },
    ]
    (folder / "night.yaml").write_text(yaml.safe_dump({"grids": grids}))
    campaign_keys = [f"experiment={folder}/night.yaml", "checkpoint_seconds=0.01"]
    tuning_keys = [*SLOW, "solver.seconds=0", "solver.share=interval(0,1)", "budget=60", "parallel=4"]
    (folder / "hurry").touch()
    with contextlib.chdir(folder):
        ucray.run(*campaign_keys, executor="inline", out="inline")
        ucray.tune(*tuning_keys, executor="inline", out="inline")
    (folder / "hurry").unlink()

    out = folder / "cluster"
    head, first, *others = _cluster(network, workers=1 if short else 2)
    campaign = Campaign(head, ["run", *campaign_keys], out)
    campaign.goes_on_until(lambda: _hosts_in(out) == {host.name for host in (first, *others)}, "every host gave rows")
    yield f"{len(network.hosts)} hosts are at work, {1000 * network.delay:g} ms apart"

    first.cable.is_cut = True
    time.sleep(2 if short else PARTITION_SECONDS)
    first.cable.is_cut = False
    campaign.gains_rows_from(first)
    yield "a partition has healed, and its host works again"

    added = network.add_host()
    added.start_ray(cpus=1, head=head)
    campaign.gains_rows_from(added)
    yield "a host was added, and is used"

    if not short:
        others[0].kill()
        first.cable.is_cut = True
        time.sleep(LONG_PARTITION_SECONDS)
        first.cable.is_cut = False
        campaign.gains_rows_from(added)
        yield "one host was killed and another cut off until Ray gave it up, and the campaign goes on"

        stored = len(_rows(out))
        for host in (head, first, added):
            host.kill()
        head, first, _ = _cluster(network, workers=2)
        campaign = Campaign(head, ["run", *campaign_keys], out)
        campaign.gains_rows_from(first)
        first.kill()
        yield f"the head was killed with {stored} rows stored, the command repeated on another, and a host killed"
    (folder / "hurry").touch()
    campaign.finish()
    Campaign(head, ["tune", *tuning_keys], out).finish()

    assert _results(out) == _results(folder / "inline")
    tunings = [json.loads((place / "tuning.json").read_text()) for place in (out, folder / "inline")]
    assert tunings[0]["best"] == tunings[1]["best"]
    yield f"all {len(_rows(out))} rows and the tuning's winner equal those of an inline run"
    wait_until(lambda: not any("ray::Actor" in line for line in network.hosts[-1].commands()), "actors to end", 10)


# What an autoscaler's config must hold besides its node types.
FAKE_PROVIDER_SKIPS = ("disable_node_updaters", "disable_launch_config_check")
EMPTY_MAPPINGS = ("auth", "docker", "file_mounts")
EMPTY_LISTS = (
    "initialization_commands setup_commands head_setup_commands worker_setup_commands head_start_ray_commands "
    "worker_start_ray_commands cluster_synced_files rsync_exclude rsync_filter"
).split()


def _cpus(head: Host) -> float:
    return float(head.run(sys.executable, "-c", COUNT_CPUS, head.address).rpartition("cpus ")[2].split()[0])


def autoscaler(network: Network, short: bool) -> Iterator[str]:
    """Ray's own autoscaler on its fake provider, from no workers at all."""
    worker = {"resources": {"CPU": 1, "object_store_memory": 10**8}, "node_config": {}, "min_workers": 0}
    config: dict[str, Any] = {
        "cluster_name": "fake",
        "max_workers": 4,
        "idle_timeout_minutes": 0.1,
        "upscaling_speed": 1.0,
        "provider": {"type": "fake_multinode", "use_node_id_as_ip": True} | dict.fromkeys(FAKE_PROVIDER_SKIPS, True),
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": worker | {"max_workers": 4},
        },
    }
    config |= {key: {} for key in EMPTY_MAPPINGS} | {key: [] for key in EMPTY_LISTS}
    (network.folder / "autoscaler.yaml").write_text(yaml.safe_dump(config))
    head = network.add_host()
    settings = {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    head.start_ray("--autoscaling-config=autoscaler.yaml", cpus=0, env=settings)
    assert _cpus(head) == 0

    grids = [{"solver": {"name": PLUGIN, "seconds": 90}, "seeds": 1}, {"solver": PLUGIN, "seeds": 60}]
    (network.folder / "tail.yaml").write_text(yaml.safe_dump({"instance": "wood4", "grids": grids}))
    out = network.folder / "scaled"
    campaign = Campaign(head, ["run", "experiment=tail.yaml", "workers=3"], out)
    campaign.goes_on_until(lambda: len(_rows(out)) > 40, "rows came")
    assert _cpus(head) == 3
    yield "the cluster grew from 0 CPUs to the 3 of workers=3"
    campaign.goes_on_until(lambda: _cpus(head) == 1, "the cluster shrank")
    yield "it shrank to 1 while the last long run went on"
    campaign.finish()
    wait_until(lambda: _cpus(head) == 0, "the last node to go")
    yield "it shrank to 0 afterwards"

    killed = head.start("timeout", "--signal=KILL", "30", UCRAY, "run", *SLOW, "seeds=999", f"address={head.address}")
    wait_until(lambda: _cpus(head) > 0, "the cluster to grow again")
    assert killed.wait() in (-signal.SIGKILL, 128 + signal.SIGKILL)
    wait_until(lambda: _cpus(head) == 0, "the cluster to shrink after a killed driver")
    yield "a driver that was killed left no request behind"


def tls(network: Network, short: bool) -> Iterator[str]:
    """A cluster that encrypts its traffic."""
    key = network.folder / "tls.key"
    certificate = network.folder / "tls.crt"
    names = f"subjectAltName=IP:{SUBNET}.1,IP:{SUBNET}.2,IP:127.0.0.1,DNS:localhost"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=ray", "-addext", names]
    subprocess.run(["openssl", *request, "-keyout", key, "-out", certificate], capture_output=True, check=True)
    network.settings |= {
        "RAY_USE_TLS": "1",
        "RAY_TLS_SERVER_KEY": str(key),
        "RAY_TLS_SERVER_CERT": str(certificate),
        "RAY_TLS_CA_CERT": str(certificate),
    }
    head, worker = _cluster(network, workers=1)
    Campaign(head, ["run", *SLOW, "seeds=3"], network.folder / "secret").finish()
    assert _hosts_in(network.folder / "secret") == {worker.name}
    yield "a campaign ran over TLS"
    network.settings["RAY_USE_TLS"] = "0"
    refusal = head.run("sh", "-c", f"! {UCRAY} run address={head.address}")
    assert "RAY_USE_TLS=1" in refusal, refusal
    yield "without the certificates it is refused, with that hint"


SLURM_CONFIG = """\
ClusterName=ucray
SlurmctldHost=host1
SlurmUser=root
AuthInfo=socket={private}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
MpiDefault=none
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation={private}/state
SlurmdSpoolDir={private}/spool
SlurmctldPidFile={private}/slurmctld.pid
SlurmdPidFile={private}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
NodeName=host1 CPUs=1
NodeName=host2 CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""


def slurm(network: Network, short: bool) -> Iterator[str]:
    """tasks/slurm.sh under Debian's slurm-wlm, on two hosts of different sizes."""
    folder = network.folder
    if not shutil.which("slurmctld"):
        raise RuntimeError("install slurm-wlm and munge first")
    (folder / "slurm.conf").write_text(SLURM_CONFIG.format(folder=folder, private=network.private))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "munge.key").write_bytes(os.urandom(128))
    for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN"):  # the script must set these itself
        del network.settings[name]
    network.settings["SLURM_CONF"] = str(folder / "slurm.conf")
    hosts = [network.add_host() for _ in range(2)]
    for host in hosts:
        files = [f"--{name}-file={network.private}/munge.{name}" for name in ("pid", "log", "seed")]
        host.run(
            "munged", "--force", "--key-file", folder / "munge.key", f"--socket={network.private}/munge.socket", *files
        )
    hosts[0].run("slurmctld")
    for host in hosts:
        host.run("slurmd")
    wait_until(lambda: "idle 2" in hosts[0].run("sinfo", "--noheader", "--format=%t %D"), "SLURM's nodes", 60)

    script = Path(__file__).parents[1] / "slurm.sh"
    job = hosts[0].start("sbatch", "--wait", "--nodes=2", "--output=job.log", script, *SLOW, "seeds=150", "out=night")
    wanted = {"host1": 1, "host2": 2}

    def workers() -> dict[str, int]:
        progress = folder / "night/progress.json"
        nodes = json.loads(progress.read_text()).get("nodes", {}) if progress.exists() else {}
        return {node.partition("/")[0]: counts["workers"] for node, counts in nodes.items()}

    wait_until(lambda: workers() == wanted or job.poll() is not None, "each node's own number of workers")
    assert workers() == wanted and job.wait() == 0, (folder / "job.log").read_text()
    assert [row["status"] for row in _rows(folder / "night")] == ["ok"] * 150
    yield "a job ran on two nodes, each with as many workers as it has CPUs"
    wait_until(
        lambda: not any("ray" in line.replace("ucray", "") for host in hosts for line in host.commands()),
        "Ray to end",
        10,
    )
    yield "nothing of Ray was left"


def warm_up() -> None:
    """Compile on this machine what the hosts' caches are to begin with."""
    ucray.solve({"solver.seconds": 0}, instance="wood4", solver=PLUGIN)
