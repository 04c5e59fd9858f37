#!/usr/bin/env bash
# Check that a sweep and a cohort give the same files on SLURM as here, when jobs are interrupted.
#
#   scripts/check_slurm.sh NEW_FOLDER RECORDINGS
#
# It needs the cluster of scripts/slurm.sh in SLURM_CONF, and bsm's environment on the PATH.
# RECORDINGS is a folder with some minutes of ECG in each of a dozen files or more.
set -euo pipefail

[[ $# == 2 && ! -e $1 ]] || { echo "Usage: $0 NEW_FOLDER RECORDINGS" >&2 && exit 2; }
[[ $(scontrol show config) =~ ClusterName\ +=\ bsm$'\n' ]] ||
  { echo "This interrupts jobs, so it runs only on the cluster of scripts/slurm.sh." >&2 && exit 2; }
recordings=$(realpath "$2")
mkdir -p "$1"
cd "$1"

wait_for() {
  until compgen -G "$1" >/dev/null; do
    kill -0 $! # The command that is to write it still runs.
    sleep 0.1
  done
}

sweep=(python -m bsm.train -m +experiment=demo "lambda2=0,0.075" logger=none data_root=data
  task.data=simulated:0-5:40 task.test_data=simulated:6-8:40 beat.network.channels=8
  "beat.schedule={epochs:40,steps_per_epoch:20,batch_size:4}"
  "rhythm.schedule={epochs:2,steps_per_epoch:4,batch_size:8}")
"${sweep[@]}" run_dir=sweep/slurm hydra/launcher=submitit_slurm hydra.launcher.cpus_per_task=1 \
  hydra.launcher.array_parallelism=1 >sweep.log 2>&1 &
wait_for sweep/slurm/0/checkpoints/beat/last_epoch.ckpt
sbatch --quiet --wait --partition urgent --exclusive --output /dev/null --wrap "sleep 1"
wait $!
grep PREEMPTION sweep/slurm/.submitit/*_0/*_log.err
grep -B 5 -A 5 resuming sweep/slurm/.submitit/*_0/*_log.out | grep -e resuming -e epoch
rm -rf data # The cached maps.
"${sweep[@]}" run_dir=sweep/here >>sweep.log 2>&1
for file in {0,1}/{weights.safetensors,predictions.csv}; do
  cmp "sweep/here/$file" "sweep/slurm/$file"
done
echo "The sweep is the same, with one job pre-empted, requeued and resumed."

mkdir bad
echo "not an ECG" >bad/bad.csv
cohort=(bsm annotate "$recordings" bad)
"${cohort[@]}" --out cohort/slurm --cluster slurm --jobs 3 >cohort.log &
wait_for "cohort/slurm/*.summary.json"
scancel --signal KILL --full "$(squeue --noheader --states running --format %i | tail -n 1)"
wait $! || [[ $? == 2 ]]
echo "Second pass, after $(grep -c ,unfinished, cohort/slurm/_batch.csv) unfinished file(s):"
"${cohort[@]}" --out cohort/slurm --cluster slurm --jobs 3 >cohort.log || [[ $? == 2 ]]
echo "$(grep -c "(unchanged)" cohort.log) file(s) were skipped."
"${cohort[@]}" --out cohort/here >cohort.log || [[ $? == 2 ]]
diff --recursive --brief --exclude ".*" cohort/here cohort/slurm
echo "The cohort is the same, with one bad file and one job killed."
