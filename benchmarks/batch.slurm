#!/usr/bin/env bash
# A sample for Slurm; it has not been run on a cluster. It assumes this package installed over the
# site's own DOLFINx, since the wheel's MPICH does not know the site's network.
#SBATCH --job-name=plate
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=64
#SBATCH --time=00:30:00
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export XDG_CACHE_HOME=$PWD/.cache  # all nodes must see the compiled forms

# A tiny solve compiles the forms while only one rank waits for them.
srun --nodes=1 --ntasks=1 cdg-plate solve demos/cases/paper.toml --out results/warm-up \
    --set method.name=ip --set mesh.cells=4
srun cdg-plate solve demos/cases/paper.toml --out results/large \
    --set method.name=ip --set mesh.cells=2048 --set output.fields=false
