"""A plug-in's version changes exactly when what it does can change, and each version runs its own values."""

import functools
import importlib
import shutil
import sys
import textwrap
import threading
import types

import numpy as np
import pytest
from support import ROOT, finish, launch, one_run, stored

import ucray
from ucray.solvers.registry import find_solver

# Each place holds a number, and the plug-in's error message gives them all away.
HELPER = """
import types
SIZE = 1
OPTIONS = types.SimpleNamespace(size=1)
class Defaults:
    size = 1
    def __call__(self):
        return 1
SHARED = {"size": 1}
def size_of_helper():
    return SIZE
def others(shared=SHARED, size=1):
    return [shared["size"], size, others.size, Defaults()()]
others.size = 1
"""
SESSION = """
import argparse, dataclasses, enum, functools, types
import numpy as np
import {helper} as helper
from {helper} import size_of_helper
PLAIN = 1
SPACE = types.SimpleNamespace(inner=argparse.Namespace(size=1))
TABLE = {{"sizes": [np.ones(500)]}}
UNUSED = 1
class Mode(enum.Enum):
    ONE = 1
@functools.cache
def cached():
    return CACHED
CACHED = 1
class Slotted:
    __slots__ = ("size",)
    def __init__(self):
        self.size = 1
def make():
    enclosed = 1
    def enclose(value):
        nonlocal enclosed
        enclosed = value
    @dataclasses.dataclass
    class Swarm:
        size: int
        part: Slotted
        of_class = 1
        @property
        def by_property(self):
            return BEHIND_PROPERTY
        def search(self, instance, rng):
            import {lazy} as lazy
            values = [PLAIN, SPACE.inner.size, int(TABLE["sizes"][0][400]), cached(), enclosed, self.size]
            values += [self.part.size, self.of_class, self.by_property, size_of_helper(), helper.OPTIONS.size]
            raise ValueError([*values, helper.Defaults.size, lazy.SIZE, *helper.others(), Mode.ONE.value])
    return Swarm(1, Slotted()), enclose
BEHIND_PROPERTY = 1
ORIGINAL = helper.Defaults.__call__
swarm, enclose = make()
"""
EDITS = [
    "PLAIN = {}",
    "SPACE.inner.size = {}",
    "TABLE['sizes'][0][400] = {}",
    "CACHED = {}",
    "enclose({})",
    "swarm.size = {}",
    "swarm.part.size = {}",
    "type(swarm).of_class = {}",
    "BEHIND_PROPERTY = {}",
    "helper.SIZE = {}",
    "helper.OPTIONS.size = {}",
    "helper.Defaults.size = {}",
    "lazy.SIZE = {}",
    "helper.SHARED['size'] = {}",
    "helper.others.__defaults__ = (helper.SHARED, {})",
    "helper.others.size = {}",
    "helper.Defaults.__call__ = ORIGINAL if {0} == 1 else lambda self: {0}",
]


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes a module where Python finds it, and forgets all such modules afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(name, text):
        names.add(name.removesuffix("/__init__").replace("/", "."))
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(text))
        importlib.invalidate_caches()

    yield write
    for name in names:
        sys.modules.pop(name, None)


def notebook(text):
    """The globals after running this text, in a module that no worker could import."""
    names = {"__name__": "__main__"}
    exec(textwrap.dedent(text), names)
    return names


def what_it_raises(plugin):
    return one_run(plugin, "wood4")["message"].removeprefix("ValueError: ").rpartition(" (")[0]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 8))])
def test_the_version_changes_exactly_when_a_value_does(modules, seed):
    modules("my_helper", HELPER)
    modules("my_lazy", "SIZE = 1")
    session = notebook(SESSION.format(helper="my_helper", lazy="my_lazy") + "import my_lazy as lazy")
    rng = np.random.default_rng(seed)
    values = [1] * len(EDITS)
    version_of = {tuple(values): find_solver(session["swarm"].search).version}
    for place in [*rng.permutation(len(EDITS)), *rng.integers(len(EDITS), size=5)]:
        for value in (values[place] + 1, values[place], int(rng.integers(1, 3))):
            values[place] = value
            exec(EDITS[place].format(value) + "; UNUSED += 1", session)
            version = find_solver(session["swarm"].search).version
            assert version_of.setdefault(tuple(values), version) == version, EDITS[place]
            assert len(set(version_of.values())) == len(version_of), EDITS[place]
            assert what_it_raises(session["swarm"].search) == str([*values, 1]), EDITS[place]


def test_each_version_runs_its_own_values_on_ray_and_is_the_same_in_another_session(tmp_path):
    (tmp_path / "my_helper.py").write_text(HELPER)
    (tmp_path / "my_lazy.py").write_text("SIZE = 1")
    script = SESSION.format(helper="my_helper", lazy="my_lazy") + textwrap.dedent("""
        import sys, ucray, my_lazy as lazy
        SPACE.names = {"a", "b", "c", Mode.ONE, frozenset("abc"), frozenset("bcd"), Slotted()}
        PLAIN = helper.SIZE = lazy.SIZE = 5
        ucray.run(instance="wood4", solver=swarm.search, seeds=1, workers=1, executor=sys.argv[1], out=sys.argv[1])
    """)
    (tmp_path / "script.py").write_text(script)
    for executor in ("ray", "inline"):
        finish(launch("script.py", executor, command=(sys.executable,), cwd=tmp_path))
    (row,) = stored(tmp_path / "ray")
    assert "[5, 1, 1, 1, 1, 1, 1, 1, 1, 5, 1, 1, 5, 1, 1, 1, 1, 1]" in row["message"] and [row] == stored(
        tmp_path / "inline"
    )


def test_a_compiled_helper_is_compiled_with_the_value_of_its_version():
    session = notebook("""
        import numba
        SIZE = 1
        @numba.njit
        def size():
            return SIZE
        def search(instance, rng):
            raise ValueError(size())
    """)
    assert session["size"]() == 1
    session["SIZE"] = 2
    assert what_it_raises(session["search"]) == "2"


def test_a_function_from_a_file_has_the_sessions_values_and_else_the_files(modules, caplog):
    text = "import time\nNOW = time.time_ns()\nSIZE = {}\ndef search(instance, rng):\n    raise ValueError(SIZE)"
    modules("my_method", text.format(1))
    module = importlib.import_module("my_method")
    assert find_solver(module.search).version == find_solver("my_method:search").version and not caplog.text
    modules("my_method", text.format(2))
    assert what_it_raises(module.search) == "2"
    module.SIZE = 3
    assert what_it_raises(module.search) == "3" and "this session's values are used for my_method.SIZE" in caplog.text
    module.SIZE = 1
    module.LOCK = threading.Lock()
    assert what_it_raises(module.search) == "1" and "my_method.LOCK is as in its file" in caplog.text
    assert what_it_raises("my_method:search") == "2" and sys.modules["my_method"] is module


@pytest.mark.parametrize("place", ["beside it", "on the path", "on a path that it adds"])
@pytest.mark.parametrize("statement", ["from {} import SIZE\ndef go(i, r):", "def go(i, r):\n from {} import SIZE"])
def test_an_edit_to_an_imported_file_is_run_within_one_process(tmp_path, monkeypatch, place, statement):
    name = f"helper_{abs(hash((place, statement)))}"
    folder = tmp_path if place == "beside it" else tmp_path / "lib"
    folder.mkdir(exist_ok=True)
    monkeypatch.setattr(sys, "path", [*sys.path, *[str(folder)] * (place == "on the path")])
    opening = f"import sys; sys.path.append({str(folder)!r})\n" * (place == "on a path that it adds")
    (tmp_path / "mine.py").write_text(f"{opening}{statement.format(name)}\n raise ValueError(SIZE)")
    for size in (1, 2, 1):
        (folder / f"{name}.py").write_text(f"SIZE = {size}")
        assert what_it_raises(f"{tmp_path}/mine.py:go") == str(size)


def test_numbas_own_cache_does_not_outlast_a_constant_from_another_file(tmp_path):
    text = "import numba\nfrom my_size import SIZE\nsize = numba.njit(cache=True)(lambda: SIZE)\n"
    (tmp_path / "mine.py").write_text(text + "def go(instance, rng):\n    raise ValueError(size())\n")
    for size in (3, 60):
        (tmp_path / "my_size.py").write_text(f"SIZE = {size}")
        assert what_it_raises(f"{tmp_path}/mine.py:go") == str(size)


def test_redo_imports_a_plugin_again(tmp_path):
    text = f"SIZE = open({str(tmp_path / 'size')!r}).read()\ndef go(instance, rng):\n    raise ValueError(SIZE)\n"
    (tmp_path / "mine.py").write_text(text)
    for size in "12":
        (tmp_path / "size").write_text(size)
        ucray.run(
            instance="wood4",
            solver=f"{tmp_path}/mine.py:go",
            seeds=1,
            executor="inline",
            out=tmp_path / "out",
            redo=True,
        )
        assert stored(tmp_path / "out")[0]["message"].startswith(f"ValueError: {size}")


def test_the_extent_of_a_try_is_part_of_the_version():
    inside = "def go(instance, rng):\n try:\n  a()\n  b()\n except KeyError:\n  raise\n"
    outside = "def go(instance, rng):\n a()\n try:\n  b()\n except KeyError:\n  raise\n"
    assert find_solver(notebook(inside)["go"]).version != find_solver(notebook(outside)["go"]).version


def test_a_package_keeps_its_parts_and_those_that_are_not_used_do_not_count(tmp_path, modules):
    (tmp_path / "my_package").mkdir()
    for name in ("ops", "used", "plots"):
        modules(f"my_package/{name}", "SIZE = 4")
    modules("my_package/__init__", "import importlib\nimportlib.import_module('.ops', __name__)\nSIZE = ops.SIZE")
    text = "import my_package.used\ndef go(instance, rng):\n raise ValueError(my_package.SIZE + my_package.used.SIZE)"
    go = notebook(text)["go"]
    version = find_solver(go).version
    importlib.import_module("my_package.plots")
    assert find_solver(go).version == version and what_it_raises(go) == "8"


def test_what_cannot_travel_is_refused():
    holder = types.SimpleNamespace(lock=threading.Lock())
    with pytest.raises(ucray.InputError, match="cannot be sent to workers.*lock"):
        find_solver(functools.partial(lambda instance, rng, holder: None, holder=holder))


PLAIN = "def go(instance, rng):\n    class Part:\n        pass\n    if rng:\n        return [[1] * 8] * 4\n"
WITH_PROSE = '''"""A module."""
def go(instance, rng):  # a comment
    """A docstring."""

    class Part:
        """Another."""
    if (rng):
        return [[1]*8] * 4
'''


def test_comments_and_docstrings_make_no_new_runs_and_each_versions_source_is_stored(tmp_path):
    keys = {"instance": "wood4", "solver": f"{tmp_path}/mine.py:go", "seeds": 1, "executor": "inline"}
    texts = [PLAIN, WITH_PROSE, PLAIN.replace("[1]", "[0]")]
    for text, runs in zip(texts, (1, 1, 2), strict=True):
        (tmp_path / "mine.py").write_text(text)
        ucray.run(keys, out=tmp_path / "out")
        assert len(stored(tmp_path / "out")) == runs
    versions = {row["status"]: row["solver_version"] for row in stored(tmp_path / "out")}
    for status, text in (("ok", texts[0]), ("infeasible", texts[2])):
        assert (tmp_path / "out/sources" / versions[status] / "mine.py").read_text() == text
    assert len({find_solver(notebook(text)["go"]).version for text in texts[:2]}) == 1


def test_a_closures_values_are_stored_as_text(tmp_path):
    options = types.SimpleNamespace(population=61)

    def search(instance, rng):
        return np.full((4, 8), options.population > 0)

    ucray.run(instance="wood4", solver=search, seeds=1, executor="inline", out=tmp_path)
    (folder,) = (tmp_path / "sources").iterdir()
    assert "options.population > 0" in (folder / "session-functions.txt").read_text()
    assert "'61'" in (folder / "session-values.yaml").read_text()


def test_a_plugin_keeps_the_runs_of_release_1_1_also_after_a_comment_is_added(cli, tmp_path):
    shutil.copytree(ROOT / "tests/release/v2/plugin", tmp_path, dirs_exist_ok=True)
    words = ["run", "instance=wood4", "solver=steady.py:all_on", "executor=inline", "out=campaign"]
    assert "matches" in cli("repeat", "campaign", "--plugin", "steady.py:all_on")[0]
    assert "2 kept, 1 to do" in cli(*words, "seeds=3")[1]
    source = tmp_path / "steady.py"
    source.write_text(source.read_text() + "# a comment\n")
    assert "3 kept, 0 to do" in cli(*words, "seeds=3")[1]
    source.write_text(source.read_text().replace("[1]", "[True]"))
    assert "0 kept, 3 to do" in cli(*words, "seeds=3")[1]


def test_newest_keeps_a_colleagues_method_of_the_same_name(tmp_path, caplog):
    keys = {"instance": "wood4", "solver": f"{tmp_path}/mine.py:go", "seeds": 1, "executor": "inline"}
    for folder, state in (("mine", "0"), ("mine", "1"), ("theirs", "True")):
        (tmp_path / "mine.py").write_text(PLAIN.replace("[1]", f"[{state}]"))
        ucray.run(keys, out=tmp_path / folder)
    rows = ucray.open_results(tmp_path / "mine", tmp_path / "theirs", newest=True).summary()
    assert [row["ok"] for row in rows] == [1, 1] and "is kept" in caplog.text


def test_an_error_within_numpy_is_placed_in_the_plugin(tmp_path):
    (tmp_path / "mine.py").write_text("import numpy\ndef go(instance, rng):\n    return numpy.linalg.inv([[0]])\n")
    assert one_run(f"{tmp_path}/mine.py:go", "wood4")["message"].endswith("(mine.py, line 3)")
