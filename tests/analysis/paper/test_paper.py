import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import ucray
from ucray.analysis.paper.floats import table_floats
from ucray.analysis.paper.references import bibtex, of_method
from ucray.analysis.paper.setup import Setup
from ucray.analysis.selection.runs import Selection
from ucray.analysis.tables.full_report import FullReport
from ucray.analysis.text.table import Bold, Table


def has_ieeetran():
    return bool(shutil.which("kpsewhich") and subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).stdout)


needs_latex = pytest.mark.skipif(not has_ieeetran(), reason="LaTeX with IEEEtran is not installed")
AWKWARD = r"α-PSO <b> \input{x} $a_b$ & 5% # ~ 日本 " + "w" * 40


def compile_once(folder):
    done = subprocess.run(["pdflatex", "-halt-on-error", "main.tex"], cwd=folder, capture_output=True, input=b"")
    log = (folder / "main.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert not re.findall(r"Overfull.*|Float too large.*|Rerun.*|.*undefined.*", log)


@needs_latex
def test_the_paper_compiles_in_one_pass_and_its_command_makes_it_again(cli):
    cli(
        "run",
        "instance=wood4,bard10",
        "solver=ga,lr,priority_list",
        "max_evaluations=300",
        "executor=inline",
        "out=my runs",
    )
    cli("report", "my runs", "seed!=9", "--label", "lr", AWKWARD, "--against", "lr", "--paper", "paper")
    written = {path: path.read_bytes() for path in Path("paper").iterdir()}
    main = Path("paper/main.tex").read_text()
    included = set(re.findall(r"^\\input\{(.*)\}", main, re.MULTILINE))
    assert included == {path.name for path in written if path.suffix == ".tex"} - {"main.tex"}
    assert all(b"/Subtype /Image" not in content and b"/Type3" not in content for content in written.values())
    setup = Path("paper/setup.tex").read_text()
    assert "the 9 seeds 0 to 8, for at most 300 evaluations" in setup and "NumPy" in setup
    cited = set(",".join(re.findall(r"\\cite\{(.*?)\}", setup)).split(","))
    assert (
        cited == set(re.findall(r"@\w+\{(\w+),", Path("paper/references.bib").read_text())) >= {"bard1988", "balci2004"}
    )
    compile_once(Path("paper"))

    shutil.rmtree("paper")
    cli(*shlex.split(main.splitlines()[1])[2:])
    assert {path: path.read_bytes() for path in Path("paper").iterdir()} == written


@needs_latex
def test_a_table_of_any_size_fits_the_page(tmp_path):
    floats = []
    for methods, instances in [(2, 3), (4, 4), (12, 10), (30, 130)]:
        header = ["instance", *(f"mealpy:OriginalMethod{n} pop_size=100" for n in range(methods))]
        rows = [
            [f"{AWKWARD if n == 1 else 'case'} {n}", *[Bold("(9/10) 5,612,686 ≈")] * methods] for n in range(instances)
        ]
        floats.append(table_floats(Table("Results", header, 1, rows, [AWKWARD]), f"t{methods}"))
    assert floats[0].startswith(r"\begin{table}") and floats[1].startswith(r"\begin{table*}")
    preamble = r"\documentclass{IEEEtran}\usepackage[T1]{fontenc}\usepackage{booktabs}\renewcommand{\label}[1]{}"
    (tmp_path / "main.tex").write_text(preamble + r"\begin{document}Text." + "".join(floats) + r"\end{document}")
    compile_once(tmp_path)


def test_the_set_up_says_which_methods_ran_where(contest, cli):
    cli("run", "instance=wood4", "solver=dp", "seeds=1", "executor=inline", "out=extra")
    text = Setup(FullReport(Selection([contest, "extra"]), target=0.1)).text
    assert "On first, second and third, bold, lucky and steady ran with the 10 seeds 0 to 9, for at most 100" in text
    assert "On wood4, dp ran once, with the seed 0, until its own stopping rule." in text


@pytest.mark.usefixtures("without_figures")
def test_the_users_own_main_tex_is_not_overwritten(contest, tmp_path):
    (tmp_path / "main.tex").write_text("my paper")
    with pytest.raises(ucray.InputError, match="was not written by ucray"):
        ucray.open_results(contest, where={"instance": "first", "solver": "lucky"}).save_paper(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my paper"]


@pytest.mark.usefixtures("without_figures")
def test_the_bibliography_credits_the_right_authors_and_gives_no_unconfirmed_venue(tmp_path):
    keys = {"instance": "wood4", "solver": "hpso", "max_evaluations": 100, "seeds": 2, "executor": "inline"}
    paths = ucray.run(keys, out=tmp_path / "out").save_paper(tmp_path / "paper")
    (text,) = [Path(path).read_text() for path in paths if path.endswith(".bib")]
    assert "T. O. Ting and M. V. C. Rao and C. K. Loo" in text and "L. T. X. Yen" in text
    assert "Congress" not in text + bibtex(["yuan2005"]) and "Conference" not in bibtex(["yuan2005"])
    assert "Kazachkov" in bibtex(["xavier2020"]) and "doi = {10.5281/zenodo.4269874}" in bibtex(["xavier2020"])
    assert "shares no code" not in "".join(Path(path).read_text() for path in paths if path.endswith(".tex"))


@pytest.mark.parametrize("solver", ["auto", "annealing", "branch_and_price"])
def test_auto_and_its_engines_are_cited_alike_but_not_a_plugin_of_their_name(contest, solver):
    group = replace(Selection([contest]).groups[0], solver=solver)
    assert of_method(group) == ["ucray"]
    assert of_method(replace(group, version="1d179d4c0ffee")) == []
