# %% [markdown]
# # From a drawing to a report
#
# This script is a notebook in the percent format. VS Code, Spyder and PyCharm run it cell by cell,
# and Jupytext opens it in Jupyter. It also runs as it is, with `./run python demos/tutorial.py`.
#
# It designs a flat slab, in metres and kilonewtons. First we fetch the plan, which is drawn in
# millimetres. `cdg-plate example flat_slab` does the same.

# %%
import matplotlib.pyplot as plt

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main

main(["example", "flat_slab"])

# %% [markdown]
# One layer draws the outline and its hole. Another draws the walls by their faces, and they become
# centre lines. A third has the columns.

# %%
mesh = cdg.read_drawing(
    "flat_slab.dxf", 1, layers=["SLAB"], walls=["WALLS"], columns=["COLUMNS"], scale=0.001
)
mesh.plot()

# %% [markdown]
# The slab lies on the walls and the columns. The loads come in cases, so the plate has none of its
# own.

# %%
columns = cdg.columns_on(mesh, "COLUMNS", stiffness=1.6e6, rotational_stiffness=8e4)
plate = cdg.Plate(
    mesh,
    cdg.Material(young=33e6, poisson=0.2, thickness=0.25),
    supports=[cdg.SimplySupported("WALLS"), *columns],
    units=cdg.Units(length="m", force="kN"),
)
plate.plot()

# %% [markdown]
# The mesh refines itself until the estimated error of each combination is below 2%.

# %%
cases = {"dead": [cdg.SelfWeight(25), cdg.Pressure(1.5)], "live": [cdg.Pressure(3)]}
factors = {"ultimate": {"dead": 1.35, "live": 1.5}, "service": {"dead": 1, "live": 0.3}}
result = cdg.solve_combinations(plate, cases, factors, tolerance=0.02)
result  # noqa: B018  # a notebook shows the envelope's table and a picture

# %% [markdown]
# Each combination is a solution. Its reactions must balance its load.

# %%
ultimate = result["ultimate"]
print(ultimate)
print(f"load {ultimate.total_load:,.0f} kN, reactions {sum(ultimate.reactions.values()):,.0f} kN")

# %% [markdown]
# Each value has its own error.

# %%
name = "COLUMNS 4"
print(f"{name}: {ultimate.reactions[name]:.3f} ± {ultimate.errors.reactions[name]:.3f} kN")

# %% [markdown]
# `plot` draws on Matplotlib's axes and returns them. Here are the deflection in service, the
# moments for the top bars, and the moment across a cut through the slab.

# %%
cut = [(0, 2), (17, 2)]
figure, (first, second, third) = plt.subplots(3, figsize=(7, 11), layout="constrained")
result["service"].plot("deflection", ax=first)
result.plot("design_moments_top_x", ax=second)
ultimate.cut(cut).diagram.plot("moment", ax=third).set_title("Moment across y = 2")

# %% [markdown]
# Last, we write the files. `results/tutorial/report.html` is the one to hand to a checker.

# %%
summary = cdg.write_results(result, "results/tutorial", cuts={"y = 2": cut}, title="Flat slab")
