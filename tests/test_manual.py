"""The manual's examples print what it shows, and its links lead somewhere.

Each page is one session in an empty folder, in which `tasks/` is the repository's. Its blocks are taken in order:

- A `python` block is run as a script. A `text` block right after it must be exactly what it prints.
- In an `sh` block, each line that begins with `ucray`, `tasks/run`, `cp` or `gcc` is run, a campaign with
  `executor=inline`. No other line is, but the `tasks/` files that it names must exist. A `text` block right after it
  shows lines that are printed, in their order. It may leave lines out, and a table's last column `seconds` may differ.

A comment on the line before a block changes that:

- `<!-- file: NAME -->`: the block is saved under that name.
- `<!-- dry run -->`: `ucray run` gets `--dry-run`, and other commands are treated as below.
- `<!-- not run -->`: a command's flags and keys are only parsed, and Python is only compiled.
- `<!-- status 1 -->`: the commands are run, and must end with that exit status.
- `<!-- varies -->`, before a `text` block: its numbers may differ.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from reference import filled_in
from support import ROOT

from ucray.campaign.planning.config import KEYS, read_config
from ucray.cli.parser import parse

README = ROOT / "README.md"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
MOST_WORDS_IN_GUIDE = 10_000
CODE_BLOCK = re.compile(r"^```.*?^```$", re.DOTALL | re.MULTILINE)
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)\)")
NUMBER = re.compile(r"-?\d[\d,.]*(e-?\d+)?")
FAILS = "status 1"
TOOLS = ("cp", "gcc")


class Block(NamedTuple):
    mark: str
    language: str
    text: str
    output: "Block | None" = None


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(text):
    """A page's blocks. A `text` block that directly follows another block is that one's output."""
    found = []
    end = 0
    for match in BLOCK.finditer(text):
        block = Block(*match.groups(""))
        if found and block.language == "text" and not text[end : match.start()].strip():
            found[-1] = found[-1]._replace(output=block)
        else:
            found.append(block)
        end = match.end()
    return found


def run_script(block):
    if block.mark == "not run":
        compile(block.text, "example.py", "exec")
        return
    Path("example.py").write_text(block.text)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path("example.py", run_name="__main__")
    if block.output:
        assert printed.getvalue() == block.output.text


def run_command(words, mark, cli):
    """What one `ucray` command prints."""
    command = words[0]
    if mark == "dry run" and command == "run":
        output, messages = cli(*words, "--dry-run")
    elif mark == FAILS:
        output, messages = cli(*words, status=1)
    elif mark:
        _, arguments = parse(words)
        if command in KEYS:
            read_config(command, [word for word in arguments.settings if not word.endswith(".yaml")])
        return ""
    else:
        output, messages = cli(*words, *["executor=inline"] * (command in ("run", "tune")))
    return messages + output


def comparable_lines(text, varies):
    """Without the widths of columns, the rules under headers, and the times."""
    lines = []
    in_timed_table = False
    for line in text.splitlines():
        in_timed_table = line.endswith("  seconds") or (in_timed_table and ("  " in line or "---" in line))
        words = line.split()[:-1] if in_timed_table else line.split()
        if "".join(words).strip("-"):
            lines.append(NUMBER.sub("0", " ".join(words)) if varies else " ".join(words))
    return lines


def lines_not_printed(shown, printed):
    varies = shown.mark == "varies"
    remaining = iter(comparable_lines(printed, varies))
    return [line for line in comparable_lines(shown.text, varies) if line not in remaining]


def run_commands(block, cli):
    printed = ""
    for line in block.text.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "tasks/run":
            program, words = "ucray", ["run", *words]
        if program == "ucray":
            printed += run_command(words, block.mark, cli)
        elif program in TOOLS and not block.mark:
            if shutil.which(program) is None:
                pytest.skip(f"needs {program}")
            subprocess.run([program, *words], check=True)
        else:
            assert all((ROOT / word).exists() for word in (program, *words) if word.startswith("tasks/")), line
    if block.output and block.mark in ("", FAILS):
        missing = lines_not_printed(block.output, printed)
        assert not missing, f"{block.text}does not print\n{missing[0]}\nbut\n{printed}"


def follow(text, cli):
    Path("tasks").symlink_to(ROOT / "tasks")
    for block in blocks(text):
        assert re.fullmatch(r"|not run|dry run|status 1|file: \S+", block.mark)
        if block.mark.startswith("file: "):
            Path(block.mark.removeprefix("file: ")).write_text(block.text)
        elif block.language == "python":
            run_script(block)
        elif block.language == "sh":
            run_commands(block, cli)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_print_what_the_page_shows(page, cli):
    follow(page.read_text(), cli)
    if page == ROOT / "docs/guide/reports.md":
        assert "Proposed against" in Path("paper/table-wins-ties-and-losses.tex").read_text()


def test_the_examples_in_the_commands_help_can_be_parsed(cli):
    for block in blocks(filled_in("<!-- generated: commands -->")):
        run_commands(block._replace(mark="not run"), cli)


@pytest.mark.parametrize(
    "page",
    [
        "```python\nprint(1)\n```\n\n```text\n2\n```\n",
        "```sh\nucray list dp\n```\n\n```text\nno such line\n```\n",
        "```sh\nucray check wood4 missing.csv\n```\n",
        "```sh\ntasks/missing\n```\n",
        "<!-- dry run -->\n```sh\nucray run solver=missing\n```\n",
        "<!-- misspelt -->\n```sh\nucray list\n```\n",
    ],
)
def test_a_wrong_example_is_noticed(page, cli):
    with pytest.raises(AssertionError):
        follow(page, cli)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_is_passed_over(page):
    text = page.read_text()
    languages = [block.language for block in blocks(text)]
    assert [languages.count(each) for each in ("python", "sh")] == [text.count("```python"), text.count("```sh")]


def anchor(heading):
    """As GitHub makes it: lower case, without punctuation, and with a hyphen for each space."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def prose(page):
    return CODE_BLOCK.sub("", filled_in(page.read_text()))


def links(page):
    without_code = re.sub(r"`[^`\n]*`", "", prose(page))
    return [link for link in LINK.findall(without_code) if not link.startswith(("http://", "https://"))]


def broken_links(page):
    for link in links(page):
        path, _, fragment = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists():
            yield link
        elif fragment and fragment not in map(anchor, HEADING.findall(prose(target))):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_and_anchor_resolves(page):
    assert list(broken_links(page)) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("## `lr`, and Balci's\n```sh\n# comment\n```\n[a](#lr-and-balcis) [b](#comment) [c](other.md)\n")
    assert list(broken_links(page)) == ["#comment", "other.md"]


def test_the_readme_or_the_index_of_the_reference_lists_every_page():
    indexes = (README, ROOT / "docs/reference/index.md")
    assert set(PAGES) - {README} <= {index.parent / link for index in indexes for link in links(index)}


def test_the_guide_is_short():
    assert sum(len(page.read_text().split()) for page in (ROOT / "docs/guide").glob("*.md")) <= MOST_WORDS_IN_GUIDE
