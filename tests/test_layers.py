"""Imports point one way. Those inside functions and those for typing count too."""

import ast
from functools import cache
from graphlib import TopologicalSorter

import pytest
from support import ROOT

# From the bottom up. A module may import from its own package, and from those on earlier lines.
LAYERS = {
    "ucray": """
        version errors garbage interrupts
        files child
        lease
        model
        formulation
        features
        formats
        library
        verification
        diagnosis kernels
        solvers results
        campaign analysis
        api
        cli
        __main__
    """,
    "ucray.analysis": """
        text
        selection
        statistics
        tables
        figures
        html status progress verification import_account
        schedule_view
        paper
    """,
}
# The only places that may import these libraries.
OWNERS = {"ray": "ucray.campaign.ray.", "hydra": "ucray.campaign.planning."}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "ucray").rglob("*.py")
}


@cache
def imported_by(module):
    """The modules that it names in any import statement."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would hide from this test"
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {member if member in FILES else node.module for member in members}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found


def test_no_module_is_in_a_cycle():
    graph = {module: imported_by(module) & FILES.keys() for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES) > 300


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    height = {name: number for number, line in enumerate(LAYERS[package].splitlines()) for name in line.split()}

    def layer_of(module):
        return module.removeprefix(f"{package}.").split(".")[0] if module.startswith(f"{package}.") else None

    upward = [
        f"{module} imports {other}"
        for module in filter(layer_of, FILES)
        for other in filter(layer_of, imported_by(module))
        if layer_of(other) != layer_of(module) and height[layer_of(other)] >= height[layer_of(module)]
    ]
    assert upward == []


@pytest.mark.parametrize(("library", "owner"), OWNERS.items())
def test_a_library_is_imported_in_one_place(library, owner):
    users = [module for module in FILES if any(name.split(".")[0] == library for name in imported_by(module))]
    assert users and all(module.startswith(owner) for module in users)


def test_the_verifier_uses_nothing_but_the_model():
    used = imported_by("ucray.verification.verifier") & FILES.keys()
    assert used and all(module.startswith("ucray.model.") for module in used)
