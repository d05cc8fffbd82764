"""Reschedule: a machine fails and a rush order arrives, and three methods meet the same day."""

import pas_lab
from pas_env import Job, Operation, builtin
from pas_env.online import Arrival, Down, Scenario

rush = Job("Rush", (Operation({"M1": 25, "M2": 30}, ("F3",)), Operation({"M4": 40}, ("F3", "F5"))))
scenario = Scenario(builtin("wmfs06"), (Down(100, "M4", until=260), Arrival(180, rush)))

for method in ("right-shift", "rule", "gnn"):
    day = pas_lab.simulate(scenario, method)
    print(f"{method}: makespan {day.objective}, {day.measures.reassigned} operations reassigned")
