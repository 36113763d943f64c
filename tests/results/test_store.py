import io
import os
import pickle
import resource
import threading

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import DATA, finish, launch, stored

import ucray
from ucray.files import write_whole
from ucray.results import parts
from ucray.results.checkpoints import read_checkpoint
from ucray.results.schema import RUNS, to_table
from ucray.results.store import Store

GRID = ["run", "instance=wood4", "solver=priority_list", "executor=inline", "out=out"]


def test_a_reader_never_meets_a_row_twice_or_half_a_part(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FULL_BYTES", 20_000)
    writer = parts.Parts(tmp_path, RUNS, write_whole)
    assert not list(writer.open(None)) and pq.read_table(tmp_path).schema == RUNS
    batches = [
        to_table([{"run_id": f"{batch}-{row}", "power": np.ones((3, 4))} for row in range(5)], RUNS)
        for batch in range(150)
    ]
    thread = threading.Thread(target=lambda: list(map(writer.append, batches)))
    thread.start()
    while thread.is_alive():
        run_ids = pq.read_table(tmp_path)["run_id"].to_pylist()
        assert len(set(run_ids)) == len(run_ids)
    assert pq.read_table(tmp_path).num_rows == 750 and 1 < len(list(tmp_path.iterdir())) < 20


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-20], lambda data: b"", lambda data: data[:60] + b"\xff\xff" + data[62:]]
)
def test_a_damaged_part_is_named_set_aside_and_redone(cli, tmp_path, damage):
    cli(*GRID)
    before, (part,) = stored("out"), (tmp_path / "out/runs").iterdir()
    part.write_bytes(damage(part.read_bytes()))
    assert part.name in cli("report", "out")[1] and part.exists()
    assert f"{part.name} is damaged" in cli(*GRID)[1]
    assert stored("out") == before and len(list((tmp_path / "out/damaged").iterdir())) == 1


def test_a_retry_replaces_its_failed_row(cli, tmp_path):
    words = [*GRID, f"solver=dp,{DATA}/broken.py:fails_until_mended", "solver.flag=mended", "seeds=2"]
    assert "not yet" in cli(*words, status=1)[1]
    (tmp_path / "mended").touch()
    assert "2 kept, 2 to do" in cli(*words)[1]
    assert [row["status"] for row in stored("out")] == ["ok"] * 4


def test_a_second_driver_is_refused(cli, tmp_path):
    first = Store(tmp_path / "out")
    assert "another ucray is running" in cli(*GRID, status=2)[1]
    first.close()
    cli(*GRID)


def test_a_full_disk_stops_with_a_message_and_a_readable_store(cli, tmp_path):
    cli(*GRID, "solver=lr", "solver.iterations=5", "instance=kazarlis10", "seeds=3")
    words = [*GRID, "solver=lr", "solver.iterations=5", "instance=kazarlis10", "seeds=700"]
    full = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (22_000, 22_000))  # noqa: E731
    assert "What was stored is intact" in finish(launch(*words, cwd=tmp_path, preexec_fn=full), status=1)[1]
    assert 3 <= len(stored("out")) < 700
    cli(*words)
    assert len(stored("out")) == 700


def test_a_checkpoint_is_never_unpickled(tmp_path):
    np.savez(buffer := io.BytesIO(), record=np.array([ucray.InputError()], object))
    for data in (buffer.getvalue(), pickle.dumps({})):
        (tmp_path / "x.npz").write_bytes(data)
        assert read_checkpoint(tmp_path / "x.npz") is None


def test_a_folder_whose_name_is_not_unicode(tmp_path):
    for kept in (0, 10):
        assert f"{kept} kept" in finish(launch(*GRID, os.fsdecode(b"out=r\xe9s"), cwd=tmp_path))[1]
