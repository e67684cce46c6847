"""Writes some simulated data sets of the examples. No animal or drug was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
rng = np.random.default_rng(2026)

# Each row is an animal of its own, measured once: the model needs independent errors.
growth = pd.MultiIndex.from_product(
    [["control", "enriched", "lean"], range(0, 29, 4), range(4)], names=["diet", "day", "animal"]
).to_frame(index=False)
rate = growth["diet"].map({"control": 1.5, "enriched": 1.8, "lean": 1.45})
growth["length"] = (
    20 + rate * growth["day"] - 0.02 * growth["day"] ** 2 + rng.normal(0, 2, len(growth))
)
growth.drop(columns="animal").round(1).to_csv(HERE / "growth.csv", index=False)

month = np.repeat([0, 3, 6, 9, 12, 18, 24, 36], 3)
stability = pd.DataFrame(
    {"month": month, "potency": 100 - 0.34 * month + rng.normal(0, 0.8, len(month))}
)
stability.round(1).to_csv(HERE / "stability.csv", index=False)

batches = pd.MultiIndex.from_product(
    [["A", "B", "C"], [0, 3, 6, 9, 12, 18]], names=["batch", "month"]
).to_frame(index=False)
loss = batches["batch"].map({"A": 0.28, "B": 0.33, "C": 0.47})
batches["potency"] = 100.5 - loss * batches["month"] + rng.normal(0, 0.5, len(batches))
batches.round(1).to_csv(HERE / "batches.csv", index=False)
