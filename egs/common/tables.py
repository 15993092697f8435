"""Reads the conf/tables of the recipe in the current folder.

As a program, it prints the systems to make for a stage, in order. Usage:
tables.py <stage> <recogniser> <systems with commas, or "all", or "quick">

conf/tables has three kinds of line. Cells are divided by |, and the last ones may be left out.

A table:  = stage | training set | test set | what is scored: word, phone or frame | title
A row:    system | label | the paper's error rate | conditions | how the system is made
A claim:  ? system < other system | column | the paper's words and figures

The first row of a table is its baseline, and a row without a label is not shown. Only one row of a
system says how it is made: by a function make_<way> of systems.sh, here or in the recipe's local/,
in whose arguments @name is another system's folder. Among the conditions, "quick" puts the system
in the quick run, "kaldi" keeps it from the embedded recogniser, and any other word is a Python
package that it needs. Claims compare the numbers of errors, with <, = or >.
"""

import functools
import graphlib
import importlib.util
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

EXPECTED = {"<": "fewer", "=": "same", ">": "more"}


class Claim(NamedTuple):
    """That `system` makes fewer errors than `other` in `column`; or as many, or more."""

    text: str
    system: str
    other: str
    column: str
    expected: str


class Table(NamedTuple):
    stage: int
    train_set: str
    test_set: str
    unit: str
    title: str
    rows: dict[str, str]  # each system's label
    paper: dict[str, float]  # its error rates, for a column of relative gains
    claims: list[Claim]


class System(NamedTuple):
    table: Table
    conditions: set[str]
    command: list[str]


@functools.cache
def read_tables() -> tuple[list[Table], dict[str, System]]:
    tables, systems, used = [], {}, set()
    for line in Path("conf/tables").read_text("utf-8").splitlines():
        cells = [cell.strip() for cell in line.lstrip("=?").split("|")]
        try:
            if line.startswith("="):
                stage, train_set, test_set, unit, title = cells
                tables.append(Table(int(stage), train_set, test_set, unit, title, {}, {}, []))
            elif line.startswith("?"):
                (system, sign, other), column, text = cells[0].split(), *cells[1:]
                tables[-1].claims.append(Claim(text, system, other, column, EXPECTED[sign]))
                used |= {system, other}
            elif line.strip() and not line.startswith("#"):
                name, label, rate, conditions, command = cells + [""] * (5 - len(cells))
                tables[-1].rows.update({name: label} if label else {})
                tables[-1].paper.update({name: float(rate)} if rate else {})
                used |= {name, *(word[1:] for word in command.split() if word[0] == "@")}
                if command and name in systems:
                    sys.exit(f"conf/tables says twice how {name} is made")
                if command:
                    systems[name] = System(tables[-1], set(conditions.split()), command.split())
        except (ValueError, KeyError, IndexError):
            sys.exit(f"conf/tables has a line that is no table, row or claim: {line}")
    if unknown := used - systems.keys():
        sys.exit(f"conf/tables does not say how {min(unknown)} is made")
    return tables, systems


def main(stage: str, recogniser: str, chosen: str) -> None:
    tables, systems = read_tables()
    wanted = set(systems if chosen in ("all", "quick") else chosen.split(","))
    if unknown := wanted - systems.keys():
        sys.exit(f"conf/tables has no {min(unknown)}")

    @functools.cache
    def can_run(name: str) -> bool:
        conditions = systems[name].conditions
        if chosen == "quick" and "quick" not in conditions:
            return False
        for package in conditions - {"quick", "kaldi"}:
            if not importlib.util.find_spec(package):
                print(f"  {name} needs .venv/bin/pip install {package}", file=sys.stderr)
                return False
        return recogniser == "kaldi" or "kaldi" not in conditions

    def command(name: str) -> list[str]:
        """Without the systems that cannot run: ROVER then has fewer members."""
        return [word for word in systems[name].command if word[0] != "@" or can_run(word[1:])]

    own = {name for table in tables if table.stage == int(stage) for name in table.rows}
    own |= {name for name, system in systems.items() if system.table.stage == int(stage)}
    needs, pending = {}, list(filter(can_run, sorted(own & wanted)))
    while pending:
        name = pending.pop(0)
        needs[name] = [word[1:] for word in command(name) if word[0] == "@"]
        pending += [other for other in needs[name] if other not in needs]

    # The digest covers a system's sources too, so that it is made anew when one of them changes.
    order, digests = graphlib.TopologicalSorter(needs), {}
    order.prepare()
    while ready := order.get_ready():
        for name in ready:
            table = systems[name].table
            words = [table.train_set, table.test_set, *command(name)]
            digests[name] = zlib.crc32(repr([words, *map(digests.get, needs[name])]).encode())
            print(name, digests[name], *words)
        print("wait")
        order.done(*ready)


if __name__ == "__main__":
    main(*sys.argv[1:])
