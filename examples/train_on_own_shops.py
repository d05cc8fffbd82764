"""Train: fine-tune the shipped policy on shops like yours, and use the result.

Usage: python examples/train_on_own_shops.py [FOLDER [ITERATIONS]]
"""

import sys
from dataclasses import replace
from pathlib import Path

import pas_lab
from pas_env import Closure, Generator, write_instance

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/own-shops")
iterations = sys.argv[2] if len(sys.argv) > 2 else "120"


def order_book(week):
    """A stand-in for one of your own: long cuts, a station that is staffed for eight hours a day."""
    shop = Generator(jobs=8, operations=3, machines=3, pallets=6, stations=1, median_time=90, times=(10, 600))(week)
    nights = Closure(shop.stations, 480, 1440, every=1440, times=10)
    return replace(shop, name=f"week{week}", calendar=(nights,), objective="total-flow-time")


files = [str(folder / f"week{week}.json") for week in range(400)]
folder.mkdir(parents=True, exist_ok=True)
for week, file in enumerate(files):
    write_instance(order_book(week), file)

options = ["--iterations", iterations, "--averaging", "0.95", "--validate-every", "30"]
assert pas_lab.main(["train", *files, "--out", str(folder / "policy"), *options]) == 0
print(f"next week: total flow time {pas_lab.solve(order_book(400), 'gnn', checkpoint=folder / 'policy').objective}")
