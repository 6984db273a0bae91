# %% [markdown]
# # From a drawing to a report
#
# This script is a notebook in the percent format. VS Code, Spyder and PyCharm run it cell by cell,
# and Jupytext opens it in Jupyter. It also runs as it is, with `./run python demos/tutorial.py`.
#
# It designs a roof terrace, in metres and newtons. First we fetch the plan, which is drawn in
# millimetres. `cdg-plate example terrace` does the same.

# %%
import matplotlib.pyplot as plt

import cdg_fenicsx as cdg
from cdg_fenicsx.cli import main

main(["example", "terrace"])

# %% [markdown]
# The layers that we name draw the outline and the holes. The others become lines and regions, and
# every layer gives its name to what it draws.

# %%
mesh = cdg.read_drawing("terrace.dxf", 0.8, layers=["EDGE", "FACADE", "OPENINGS"], scale=0.001)
mesh.plot()

# %% [markdown]
# The slab is fixed in the facade, and lies on its edge and on a wall. The loads come in cases, so
# the plate has none of its own.

# %%
plate = cdg.Plate(
    mesh,
    cdg.Material(young=33e9, poisson=0.2, thickness=0.22),
    supports=[cdg.Clamped("FACADE"), cdg.SimplySupported(["EDGE", "WALL"])],
)
plate.plot()

# %% [markdown]
# The mesh refines itself until the estimated error of each combination is below 2%.

# %%
cases = {
    "dead": [cdg.SelfWeight(25e3), cdg.Pressure({"PLANTER": 9.5e3, "default": 1.5e3})],
    "live": [cdg.Pressure(4e3)],
}
factors = {"ultimate": {"dead": 1.35, "live": 1.5}, "service": {"dead": 1, "live": 0.3}}
result = cdg.solve_combinations(plate, cases, factors, tolerance=0.02)
result  # noqa: B018  # a notebook shows the envelope's table and a picture

# %% [markdown]
# Each combination is a solution. Its reactions must balance its load.

# %%
ultimate = result["ultimate"]
print(ultimate)
print(f"load {ultimate.total_load:,.0f} N, reactions {sum(ultimate.reactions.values()):,.0f} N")
print(f"deflection in service {1000 * result['service'].probe((9, 3)).deflection:.2f} mm")

# %% [markdown]
# `plot` draws on Matplotlib's axes and returns them. Here are the deflection in service, the
# moments for the top bars, and the moment across a cut through the slab.

# %%
cut = [(0, 2), (12, 2)]
figure, (first, second, third) = plt.subplots(3, figsize=(7, 11), layout="constrained")
result["service"].plot("deflection", ax=first)
result.plot("design_moments_top_x", ax=second)
ultimate.cut(cut).diagram.plot("moment", ax=third).set_title("Moment across y = 2")

# %% [markdown]
# Last, we write the files. `results/tutorial/report.html` is the one to hand to a checker.

# %%
summary = cdg.write_results(
    result, "results/tutorial", probes=[(9, 3)], cuts={"y = 2": cut}, title="Roof terrace (m, N)"
)
