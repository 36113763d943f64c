import os
import subprocess
import sys

import pytest

from ucray.kernels.cache import sources_hash

KERNEL = "from ucray.kernels.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\nprint(double(21))"


def doubled(folder, cache):
    if not (folder / "double.py").exists():
        (folder / "double.py").write_text(KERNEL)
    command, environment = [sys.executable, folder / "double.py"], os.environ | {"UCRAY_CACHE": str(cache)}
    return subprocess.run(command, env=environment, capture_output=True, text=True).stdout


def test_a_damaged_cache_is_made_again(tmp_path):
    assert doubled(tmp_path, tmp_path / "cache") == "42\n"
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(b"")
        assert doubled(tmp_path, tmp_path / "cache") == "42\n" and file.stat().st_size


def test_kernels_run_where_no_cache_can_be_made(tmp_path):
    assert doubled(tmp_path, tmp_path / "double.py" / "cache") == "42\n"


@pytest.mark.parametrize("path", ["kernels/top.py", "kernels/dual/nested.py", "solvers/papers/yuan/deep.py"])
def test_the_caches_name_follows_a_change_at_any_depth(tmp_path, path):
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text("before")
    before = sources_hash(tmp_path)
    (tmp_path / path).write_text("after")
    assert sources_hash(tmp_path) != before
