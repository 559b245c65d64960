#!/bin/bash
# A campaign on SLURM, with nothing generated. The arguments are those of `rgd run`:
#
#     sbatch slurm/run.sbatch
#     sbatch --nodes=2 --ntasks=64 --account=mine slurm/run.sbatch my-job.toml --out results/mine
#
# RGD names the command (default: rgd on PATH, else the one that `make install` builds),
# SLURM_MPI_TYPE the way that srun joins the ranks (pmi2; Open MPI needs pmix), and
# RGD_REQUEUES how often the job may go back to the queue with work left (3).
#SBATCH --job-name=rgd
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

rgd=${RGD:-$(command -v rgd || echo .venv/bin/rgd)}
if ! command -v "$rgd" >/dev/null; then
    echo "error: $rgd was not found; activate its environment, or set RGD to its path" >&2
    exit 2
fi
left=$((${RGD_REQUEUES:-3} - ${SLURM_RESTART_COUNT:-0}))
# On the last start, SLURM itself may not requeue the job either.
((left > 0)) || scontrol update JobId="$SLURM_JOB_ID" Requeue=0

# srun exits with 1 if any process ran out of memory, so the run leaves its own code in a file.
export RGD_EXIT_FILE=$PWD/slurm-$SLURM_JOB_ID.exit
rm -f "$RGD_EXIT_FILE"

# At USR1 or TERM the ranks save what they have and exit with 4. This shell outlives them.
trap : USR1 TERM
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=1 --export=ALL \
    --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$rgd" run "${@:-paper}"
status=$?
# A requeue sends TERM too, which must not cut short the commands below.
trap '' USR1 TERM
[[ $status == 1 && -s $RGD_EXIT_FILE ]] && status=$(<"$RGD_EXIT_FILE")
rm -f "$RGD_EXIT_FILE"
((status == 4 && left > 0)) || exit "$status"

# A job that was cancelled is no longer RUNNING, and stays cancelled. A busy controller may leave
# a command unanswered, and SQUEUE_ variables would filter the answer.
unset "${!SQUEUE_@}"
for pause in 1 2 3 5 8 0; do
    state=$(squeue --noheader --all --states=all --jobs="$SLURM_JOB_ID" --format=%T)
    [[ $state && $state != RUNNING ]] && break
    if [[ $state ]] && scontrol requeue "$SLURM_JOB_ID"; then
        scontrol update JobId="$SLURM_JOB_ID" StartTime=now+5
        break
    fi
    sleep "$pause"
done
exit "$status"
