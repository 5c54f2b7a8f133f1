"""From a log of who bought what and when, to seeds under a budget, a proof and a stress test.

python examples/learn_and_plan.py
"""

import numpy as np
import pandas as pd

import difuser

USERS, FOLLOWS, LAUNCHES, PRODUCTS_EACH, BUDGET = 1000, 8000, 100, 20, 100

# A made-up world. Its probabilities only generate the log, and check the plan at the end.
rng = np.random.default_rng(0)
follows = pd.DataFrame(
    {
        "source": (USERS * rng.random(FOLLOWS) ** 2).astype(int),
        "target": rng.integers(USERS, size=FOLLOWS),
    }
).drop_duplicates()
sway = 0.05 * rng.lognormal(size=USERS)
world = difuser.load(follows.assign(probability=sway[follows["source"]].clip(max=1)))
users, launches = np.unique(follows), []
for launch in range(LAUNCHES):
    first = rng.choice(users, 10, replace=False)
    settings = {"simulations": PRODUCTS_EACH, "random_seed": launch}
    trace = difuser.evaluate(world, first, trace=True, **settings).trace
    purchases = {
        "product": trace["cascade"] + launch * PRODUCTS_EACH,
        "user": trace["vertex"],
        "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(launch + trace["time"], unit="D"),
    }
    launches.append(pd.DataFrame(purchases))
log = pd.concat(launches)

learnt = difuser.learn(follows, log)
print(learnt, end="\n\n")

costs = 5 + follows["source"].value_counts().reindex(users, fill_value=0) / 4
plan = difuser.maximize(learnt, costs=costs, budget=BUDGET, certify=True)
print(plan, end="\n\n")

# If all probabilities are wrong by one factor, would other seeds have done much better?
edges = learnt.to_frame()
worlds = {
    name: edges.assign(probability=(edges["probability"] * factor).clip(upper=1))
    for name, factor in {"halved": 0.5, "learnt": 1, "doubled": 2}.items()
}
print(f"{'Probabilities':<14}{'These seeds':>12}{'Chosen anew':>12}{'Share':>8}")
for name, graph in (worlds | {"true": world}).items():
    ours = difuser.evaluate(graph, plan).spread
    anew = difuser.maximize(graph, costs=costs, budget=BUDGET).spread
    print(f"{name:<14}{ours:>12.1f}{anew:>12.1f}{ours / anew:>8.0%}")
