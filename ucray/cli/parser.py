"""The commands' arguments and help."""

import argparse
import difflib
import re
import textwrap
from typing import NoReturn

from ucray.api import keys
from ucray.errors import InputError, unknown
from ucray.version import __version__

HELP_WIDTH = 110
KEY_COLUMN = 34  # where the description of a key begins
FILTER_HELP = "keep only these runs, as in instance=wood4, solver.w=0.3,0.6 or seed!=2"


def _instead_of_flag(command: str, flag: str) -> str:
    """The end of the message for a flag that the command does not have."""
    if command not in keys.BY_COMMAND:
        return "; use --output FILE" if flag.startswith("out") else ""
    if flag.startswith("out"):
        return "; use out=PATH"
    known = keys.described(keys.BY_COMMAND[command])
    key = flag.replace("-", "_")
    nearest = [key] if key.startswith("solver.") else difflib.get_close_matches(key, known, n=1, cutoff=0.8)
    return f"; keys have no dashes, so write {nearest[0]}=VALUE" if nearest else ""


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        if flag := re.search(r"unrecognized arguments:.*?--([\w.-]+)", message):
            message += _instead_of_flag(self.prog.removeprefix("ucray "), flag[1])
        raise InputError(f"{message} (see {self.prog} --help)")


def amount(text: str) -> float:
    """A number, also as ucray prints one, with commas between thousands."""
    if re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d*)?", text):
        text = text.replace(",", "")
    return float(text)


def _keys_help(command: str) -> str:
    lines = []
    for name, key in keys.described(keys.BY_COMMAND[command]).items():
        start = f"  {name}={key.form} ".ljust(KEY_COLUMN)
        text = keys.sentences(key).replace("`", "")
        lines += textwrap.wrap(text, HELP_WIDTH, initial_indent=start, subsequent_indent=" " * KEY_COLUMN)
    return "\n".join(lines)


def _command(name: str, summary: str, example: str) -> Parser:
    """A parser with no arguments yet. Its help ends with the command's keys, if it has any, and the example."""
    epilog = f"example:\n  {example}"
    if name in keys.BY_COMMAND:
        epilog = f"keys:\n{_keys_help(name)}\n\n{epilog}"
    return Parser(
        prog=f"ucray {name}",
        description=summary,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _add_settings(parser: Parser, help_text: str = "in Hydra's grammar") -> None:
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help=help_text)


def _add_run_id(parser: Parser) -> None:
    parser.add_argument(
        "--run-id", metavar="ID", help="or its first characters (default: the best run that the filters leave)"
    )


def _add_table_options(parser: Parser) -> None:
    parser.add_argument(
        "--heading", metavar="HEADING=FIELD", action="append", default=[], help="what one heading means, or =ignore"
    )
    parser.add_argument("--encoding", help="for text that is neither Unicode nor Windows-1252, such as cp1251")
    parser.add_argument("--decimal", metavar=".|,", help="the decimal mark, where the numbers do not show it")


def _run_parser() -> Parser:
    parser = _command(
        "run",
        summary="Run a grid, store it and print its table. Runs that are already stored are kept.",
        example="ucray run instance=kazarlis10,kazarlis20 solver=ga,pso_lr seeds=20",
    )
    _add_settings(parser, "in Hydra's grammar; commas and range(...) make a grid")
    parser.add_argument("--dry-run", action="store_true", help="show the grid and what is left, and run nothing")
    parser.add_argument("--redo", action="store_true", help="do the grid's stored runs again, and replace them")
    return parser


def _solve_parser() -> Parser:
    parser = _command(
        "solve",
        summary="Solve one instance and print its schedule.",
        example="ucray solve instance=kazarlis100 time_limit=2 out=best.json",
    )
    _add_settings(parser)
    return parser


def _tune_parser() -> Parser:
    parser = _command(
        "tune",
        summary="Search a solver's parameters over interval(...), range(...) and choice(...).",
        example=(
            "ucray tune instance=kazarlis10,kazarlis20 solver=ga 'solver.p_repair=interval(0,1)' "
            "'solver.population=range(20,200)' out=tuned"
        ),
    )
    _add_settings(parser)
    return parser


def _report_parser() -> Parser:
    parser = _command(
        "report",
        summary="Tables, statistics and figures from campaign folders.",
        example="ucray report outputs/default solver=ga,lr --format html --output report.html",
    )
    parser.add_argument("words", nargs="+", metavar="DIR|KEY=VALUE", help=f"folders, then filters: {FILTER_HELP}")
    parser.add_argument(
        "--format", help="table, csv, json, markdown, latex or html (default: by the output's name, or table)"
    )
    parser.add_argument("--output", metavar="FILE", help="write here, not to standard output")
    parser.add_argument(
        "--group-by", metavar="KEYS", help="pool runs that differ only in other keys, as in solver.w,solver.c1"
    )
    parser.add_argument("--statistics", action="store_true", help="add intervals and tests to table and markdown")
    parser.add_argument(
        "--target", type=float, default=0.1, metavar="PERCENT", help="the gap that is a success (default 0.1)"
    )
    parser.add_argument("--figures", metavar="DIR", help="also save each figure there, as PDF and PNG")
    parser.add_argument("--paper", metavar="DIR", help="write LaTeX tables, figures and a main.tex for an IEEE paper")
    parser.add_argument("--columns", metavar="NAMES", help="the columns to show, as in best,mean,std; or all")
    parser.add_argument("--compact", action="store_true", help="a table of instances by methods")
    parser.add_argument("--against", metavar="METHOD", help="count this method's wins, ties and losses")
    parser.add_argument(
        "--label",
        nargs=2,
        metavar=("ROW", "TEXT"),
        action="append",
        default=[],
        help="rename a solver, a row or an instance, as in --label mine:search Proposed",
    )
    parser.add_argument("--newest", action="store_true", help="keep only the newest version of each solver")
    parser.add_argument("--by-folder", action="store_true", help="give each folder's runs rows of their own")
    return parser


def _status_parser() -> Parser:
    parser = _command(
        "status",
        summary="How far a campaign has come, also while it runs.",
        example="ucray status outputs/default",
    )
    parser.add_argument("folder", metavar="DIR", help="a campaign folder")
    parser.add_argument("--watch", action="store_true", help="keep it up to date until the campaign ends")
    return parser


def _export_parser() -> Parser:
    parser = _command(
        "export",
        summary="Save a campaign's best schedule, or an instance as tables.",
        example=(
            "ucray export outputs/default instance=kazarlis10 --output best.csv\n"
            "  ucray export kazarlis10 --output units.csv --load load.csv"
        ),
    )
    parser.add_argument(
        "words",
        nargs="+",
        metavar="DIR|INSTANCE|KEY=VALUE",
        help=f"a folder or an instance, then filters: {FILTER_HELP}",
    )
    parser.add_argument("--output", metavar="FILE", required=True, help="a .json, .csv, .tsv or .xlsx file")
    parser.add_argument("--load", metavar="FILE", help="where an instance's load goes, if the output is CSV or TSV")
    parser.add_argument(
        "--price-seconds", type=float, metavar="S", help="how long a schedule may wait for its prices (default 10)"
    )
    _add_run_id(parser)
    return parser


def _verify_parser() -> Parser:
    parser = _command(
        "verify",
        summary="Check every stored schedule, cost and bound again, and name the runs that fail.",
        example="ucray verify outputs/default",
    )
    parser.add_argument("words", nargs="+", metavar="DIR|KEY=VALUE", help=f"folders, then filters: {FILTER_HELP}")
    return parser


def _repeat_parser() -> Parser:
    parser = _command(
        "repeat",
        summary="Do a stored run again, and say whether it matches.",
        example="ucray repeat outputs/default instance=kazarlis10 solver=ga seed=3",
    )
    parser.add_argument("words", nargs="+", metavar="DIR|KEY=VALUE", help=f"a folder, then filters: {FILTER_HELP}")
    parser.add_argument(
        "--plugin", metavar="FILE.py:NAME", help="a plug-in or program:PATH, which is never taken from the folder"
    )
    _add_run_id(parser)
    return parser


def _remove_parser() -> Parser:
    parser = _command(
        "remove",
        summary="Remove chosen runs from a campaign. It shows what will go, and asks first.",
        example="ucray remove outputs/default solver=ga seed=3,7",
    )
    parser.add_argument(
        "words", nargs="+", metavar="DIR|KEY=VALUE", help="a folder, then which runs, as in solver=ga or status=error"
    )
    parser.add_argument("--yes", action="store_true", help="do not ask")
    parser.add_argument("--dry-run", action="store_true", help="show what would go, and remove nothing")
    return parser


def _check_parser() -> Parser:
    parser = _command(
        "check",
        summary="Verify and evaluate a schedule file, or a table typed from a paper.",
        example="ucray check kazarlis10 table.csv --claimed 563977",
    )
    parser.add_argument(
        "instance", nargs="+", metavar="INSTANCE", help="a built-in name, a file, or a campaign's DIR instance=NAME"
    )
    parser.add_argument("schedule", metavar="SCHEDULE", help="a schedule file, or a table of on/off states or of MW")
    parser.add_argument("--claimed", type=amount, metavar="COST", help="the cost or profit that its author gives")
    parser.add_argument("--hours-as", metavar="rows|columns", help="for a table that could be read either way")
    _add_table_options(parser)
    return parser


def _add_time_options(parser: Parser) -> None:
    time = parser.add_argument_group("the load's time")
    time.add_argument("--day", metavar="DATE|N", help="keep this day, such as 2031-05-04, or the Nth")
    time.add_argument("--days", type=int, metavar="N", help="keep so many days from --day on (default 1)")
    time.add_argument("--period-minutes", type=float, metavar="M", help="how long a row lasts, if no time shows it")
    time.add_argument("--average-minutes", type=float, metavar="M", help="average the rows over periods this long")
    time.add_argument("--date-order", metavar="dmy|mdy", help="for dates such as 04/05/2031")
    time.add_argument("--time-zone", metavar="NAME", help="whose summer time the stamps follow, or UTC for none")
    time.add_argument("--fill-gaps", action="store_true", help="interpolate missing rows and empty cells")
    time.add_argument("--repeats", metavar="mean|first|last|sum", help="what to make of rows with the same time")


def _import_parser() -> Parser:
    parser = _command(
        "import",
        summary="Make an instance file from CSV, TSV, Excel or MATLAB tables, or from a MATPOWER case.",
        example="ucray import units.csv load.csv --output fleet.json",
    )
    parser.add_argument("units", metavar="UNITS", help="the table of units, or a MATPOWER case")
    parser.add_argument("load", metavar="LOAD", nargs="?", help="the load (default: another table in UNITS)")
    parser.add_argument("--output", metavar="FILE.json", required=True, help="the instance file to write")
    parser.add_argument("--name", help="the instance's name (default: the output's)")
    parser.add_argument("--plot", metavar="FILE", help="draw the load as it was read, into a .png, .svg or .pdf")
    parser.add_argument("--columns", metavar="FIELDS", help="the units' columns in order, for a table with no header")
    parser.add_argument("--load-columns", metavar="FIELDS", help="the same for the table of load")
    parser.add_argument("--storage-columns", metavar="FIELDS", help="the same for the table of storage")
    parser.add_argument("--storage", metavar="FILE", help="a table with one row for each storage unit")
    parser.add_argument("--losses", metavar="FILE", help="Kron's loss coefficients per MW: the rows of b, then b0, b00")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet with the units")
    parser.add_argument("--load-sheet", metavar="NAME", help="the sheet with the load")
    parser.add_argument("--storage-sheet", metavar="NAME", help="the sheet with the storage")
    parser.add_argument("--total", metavar="NAME|none", help="the column or zone that is the total of the others")
    parser.add_argument("--quadratic", metavar="a|c", help="which letter is the quadratic term")
    parser.add_argument(
        "--cold-start-hours", choices=("after-stop", "after-min-down"), help="from when cold-start hours count"
    )
    parser.add_argument(
        "--reserve-fraction", type=float, metavar="SHARE", help="reserve as a share of demand, such as 0.1"
    )
    parser.add_argument(
        "--reserve-call-probability",
        type=float,
        metavar="PROBABILITY",
        help="that reserve is called, for a load with prices",
    )
    parser.add_argument(
        "--fuel-price", metavar="[FUEL=]PRICE", action="append", help="for heat rates: of all fuels, or of one"
    )
    _add_table_options(parser)
    _add_time_options(parser)
    case = parser.add_argument_group("a MATPOWER case")
    case.add_argument("--contingencies", action="store_true", help="add an N-1 contingency for each line")
    case.add_argument("--single-bus", action="store_true", help="leave its network out")
    return parser


def _list_parser() -> Parser:
    parser = _command(
        "list",
        summary="The built-in instances, solvers and experiments, a library's algorithms, or a solver's parameters.",
        example="ucray list pso_lr",
    )
    parser.add_argument(
        "solver", metavar="SOLVER|mealpy|pymoo|scipy", nargs="?", help="default: list all that is built in"
    )
    return parser


def _prepare_parser() -> Parser:
    parser = _command(
        "prepare",
        summary="Compile the solvers now, so that no run has to wait for it.",
        example="ucray prepare auto ga",
    )
    parser.add_argument("solvers", metavar="SOLVER", nargs="*", help="default: all, and what plug-ins need")
    return parser


def command_parsers() -> dict[str, Parser]:
    """Each command's parser, in the order in which the help lists them."""
    return {
        "run": _run_parser(),
        "solve": _solve_parser(),
        "tune": _tune_parser(),
        "report": _report_parser(),
        "status": _status_parser(),
        "export": _export_parser(),
        "verify": _verify_parser(),
        "repeat": _repeat_parser(),
        "remove": _remove_parser(),
        "check": _check_parser(),
        "import": _import_parser(),
        "list": _list_parser(),
        "prepare": _prepare_parser(),
    }


def _top_parser(parsers: dict[str, Parser]) -> Parser:
    """The parser for `ucray` without a command, which knows only --help and --version."""
    commands = "\n".join(f"  {name:8}{parser.description}" for name, parser in parsers.items())
    top = Parser(
        prog="ucray",
        usage="ucray COMMAND ...",
        description=f"Unit commitment experiments, with every schedule verified.\n\ncommands:\n{commands}",
        epilog="example:\n  ucray run instance=kazarlis10 solver=ga,pso_lr\n\n`ucray COMMAND --help` says more.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"ucray {__version__}")
    return top


def parse(words: list[str]) -> tuple[str, argparse.Namespace]:
    """The command's name and its arguments. For --help and --version, this prints and exits."""
    parsers = command_parsers()
    words = words or ["--help"]
    name, *rest = words
    if name in parsers:
        return name, parsers[name].parse_intermixed_args(rest)
    if not name.startswith("-"):
        raise unknown("command", name, parsers)
    top = _top_parser(parsers)
    top.parse_args(words)
    top.error("give a command")
