#!/usr/bin/env bash
# Stages a cohort as a Slurm job array. Count the array from 1 (or from 0) with no step:
#   sbatch --array=1-20 stage-array.sbatch NIGHTS_FOLDER OUTPUT_FOLDER --model MODEL
# Submit it again, with the same array, to do only what failed or was cut short.
#SBATCH --job-name=hypnolens
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=02:00:00
#SBATCH --output=hypnolens-%A-%a.log

set -euo pipefail
export RAYON_NUM_THREADS=$SLURM_CPUS_PER_TASK
exec hypnolens stage "$1" -o "$2" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" "${@:3}"
