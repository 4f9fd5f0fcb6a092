#!/bin/bash
# Submit this with `sbatch sweep.sbatch`. When the jobs have ended, `srn merge results` prints the table.
# If some were cut off, submit it again: the points that are stored are kept.
#SBATCH --job-name=srn-sweep
#SBATCH --array=1-4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00

srn sweep multiprocessor.srn -p n=2..6 -p coverage=0.9,0.99 --format csv \
    --out results --shard slurm --threads "$SLURM_CPUS_PER_TASK"
