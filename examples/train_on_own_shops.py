"""Train: fine-tune the shipped policy on shops like yours, and use the result.

Usage: python examples/train_on_own_shops.py [FOLDER [ITERATIONS]]
"""

import sys
from dataclasses import replace
from pathlib import Path

import pas_lab
from pas_env import Generator, write_instance

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/own-shops")
iterations = sys.argv[2] if len(sys.argv) > 2 else "100"

# These stand in for the order books of past weeks.
my_cell = Generator(jobs=8, operations=5, machines=3, pallets=4, stations=1)
files = [str(folder / f"week{week}.json") for week in range(40)]
folder.mkdir(parents=True, exist_ok=True)
for week, file in enumerate(files):
    write_instance(replace(my_cell(week), name=f"week{week}"), file)

assert pas_lab.main(["train", *files, "--out", str(folder / "policy"), "--iterations", iterations]) == 0
print(f"next week: makespan {pas_lab.solve(my_cell(40), 'gnn', checkpoint=folder / 'policy').objective}")
