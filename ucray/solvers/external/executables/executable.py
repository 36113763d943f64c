"""An executable as a solver. It prints candidates, and reads back the loss that a `Problem` gives each.

The executable and the files that it declares are copied into a fresh folder for each run, so what runs is exactly what
its version was made from.
"""

import json
import math
import os
import tempfile
import time
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ucray.errors import InputError, brief
from ucray.model.instance import as_json, digest
from ucray.solvers import PROGRAM
from ucray.solvers.conditions import ENCODINGS
from ucray.solvers.external.base import Choices, ProblemSolver
from ucray.solvers.external.executables.process import Process
from ucray.solvers.external.needed_files import Files, content_hashes, needed_files, read_file, unpack
from ucray.solvers.external.plugins.code import VERSION_LENGTH
from ucray.solvers.objective.meter import stop_for_time
from ucray.solvers.objective.problem import Decoding, Problem, loss_of_states
from ucray.solvers.parameters import Parameter, describe
from ucray.solvers.protocol import Hang, Solver

BYTES_PER_NUMBER = 400  # no number needs more, even the largest written out in full
DIGIT_VALUES = bytes.maketrans(b"01", bytes([0, 1]))
HARD_LIMIT_SHARE = 0.9  # an executable is stopped before its worker is killed, so that the row can say more
PATIENCE = Parameter("patience", float, False, 60.0, "The seconds that it may take to print a candidate.", low=0.01)
OTHER_ENCODINGS = "Any value but bits, priority, prices and outputs is passed on to the executable."
FLUSH_HINT = "it must flush its output after each line"


@dataclass(frozen=True)
class ExecutableCode:
    file_name: str
    files: Files  # itself, and those that it declares

    @property
    def version(self) -> str:
        return digest(content_hashes(self.files))[:VERSION_LENGTH]

    def solver_class(self) -> type[Solver]:
        return type("Executable", (Executable,), {"code": self})


def find_executable(place: str) -> tuple[str, ExecutableCode]:
    """An executable's name in tables, and its files."""
    path = Path(place).expanduser()
    if not os.path.isfile(path):
        raise InputError(f"solver: {brief(place)} is not a file; give the executable's path, as in program:./search")
    if not os.access(path, os.X_OK):
        raise InputError(f"solver: {place} is not executable; compile it, or for a script run `chmod +x` on it")
    files = needed_files(path) | {path.name: read_file(path)}
    return f"{PROGRAM}:{path.name}", ExecutableCode(path.name, files)


def loss_of_line(problem: Problem, line: bytes) -> float:
    """Evaluate one of an executable's lines."""
    digits = line[::2]
    is_plain_bits = len(digits) == problem.dimension and not digits.translate(None, b"01") and not line[1::2].strip()
    takes_bits = problem.encoding == "bits"
    if takes_bits and is_plain_bits:  # the usual line, which needs no parsing
        return loss_of_states(problem, np.frombuffer(digits.translate(DIGIT_VALUES), np.uint8))
    words = line.split()
    try:
        values = np.array(words, float)
    except ValueError:
        raise InputError("it is not numbers separated by spaces; print any other text to standard error") from None
    if len(values) != problem.dimension:
        wanted = "units times hours" if takes_bits else f"the dimension of the encoding {problem.encoding}"
        raise InputError(f"it has {len(values):,} numbers, and {wanted} is {problem.dimension:,}")
    if not np.isfinite(values).all():
        raise InputError("it holds a number that is not finite")
    is_commitment = takes_bits and ((values == 0) | (values == 1)).all()
    return loss_of_states(problem, values) if is_commitment else problem(values)


class Executable(ProblemSolver):
    code: ClassVar[ExecutableCode]
    own_parameters = {PATIENCE.name: PATIENCE}
    takes_warm_start = False

    @classmethod
    def described(cls, given: Iterable[str] = ()) -> dict[str, Parameter]:
        """ucray cannot ask an executable what it takes, so every parameter is passed on."""
        passed_on = {name: Parameter(name, Any, optional=True, default=MISSING) for name in sorted(given)}
        encoding = Parameter("encoding", Any, False, "bits", f"{describe(Decoding)['encoding'].doc} {OTHER_ENCODINGS}")
        return passed_on | super().described() | {"encoding": encoding}

    @classmethod
    def configured(cls, values: Mapping[str, Any]) -> Choices:
        if values["encoding"] in ENCODINGS:
            return super().configured(values)
        decoding, own = super().configured({**values, "encoding": "bits"})
        return Choices(decoding, own | {"encoding": values["encoding"]})

    def _run_file(self, problem: Problem) -> str:
        """The plain numbers come first, so that an executable without a JSON parser can find them by name."""
        params = {name: value for name, value in self.parameters.own.items() if name != PATIENCE.name}
        content = {
            "units": len(self.instance.units),
            "hours": self.instance.hours,
            "encoding": problem.encoding,
            "dimension": problem.dimension,
            "period_minutes": self.instance.period_minutes,
            "seed": self.terms.seed,
            "max_evaluations": problem.max_evaluations,
            "time_limit": problem.time_limit,
            "params": params,
            "instance": as_json(self.instance),
        }
        return json.dumps(content)

    def _launch(self, problem: Problem) -> Process:
        folder = Path(tempfile.mkdtemp(prefix="ucray-program-"))
        unpack(self.code.files, folder)
        descriptor, run_file = tempfile.mkstemp(prefix="run-", suffix=".json", dir=folder)
        with open(descriptor, "w") as file:
            file.write(self._run_file(problem))
        command = [str(folder / self.code.file_name), run_file]
        return Process(command, folder, longest_line=BYTES_PER_NUMBER * problem.dimension)

    def optimise(self, problem: Problem, rng: np.random.Generator) -> None:
        process = self._launch(problem)
        try:
            try:
                ended_by_itself = self._converse(process, problem)
            finally:
                failure = process.stop()
                self.remark = process.last_words or None
            if ended_by_itself and failure:
                raise InputError(failure)
            if problem.evaluations == 0:
                raise InputError("the executable printed no candidate")
        except (InputError, Hang) as error:
            if self.remark:
                raise type(error)(f"{error}. Its standard error ends: {self.remark}") from None
            raise

    def _converse(self, process: Process, problem: Problem) -> bool:
        """Answer the executable's lines. Returns True when its output ends, and False when the budget does."""
        began = time.monotonic()
        time_limit = problem.time_limit or math.inf
        hard_limit = HARD_LIMIT_SHARE * self.terms.hard_limit
        patience = self.parameters.own[PATIENCE.name]
        candidates = 0
        while candidates != problem.max_evaluations:
            seconds_left = min(time_limit, hard_limit) - (time.monotonic() - began)
            try:
                line = process.read_line(min(seconds_left, patience))
            except TimeoutError:
                if patience < seconds_left:
                    raise Hang(
                        f"the executable hung: it printed no line for {patience:g} s after {candidates:,} candidates; "
                        f"{FLUSH_HINT}, and a slow one needs a higher solver.patience"
                    ) from None
                if hard_limit < time_limit:
                    raise Hang(
                        f"the executable was stopped at the hard limit of {self.terms.hard_limit:g} s, "
                        f"after {candidates:,} candidates"
                    ) from None
                if candidates == 0:
                    raise Hang(f"the executable printed no candidate within the time limit; {FLUSH_HINT}") from None
                stop_for_time()
            if line is None:
                return True
            try:
                loss = loss_of_line(problem, line)
            except InputError as error:
                shown = brief(line.decode(errors="replace"))
                raise InputError(f"the executable's line {candidates + 1:,} is bad: {error}. It is {shown}") from None
            candidates += 1
            process.write_line(repr(loss).encode())
        return False
