#!/usr/bin/env bash
# A one-node SLURM cluster on loopback, to try sweeps and cohorts on. See docs/cluster.md.
#
#   apt-get install slurm-wlm
#   scripts/slurm.sh start FOLDER && export SLURM_CONF=FOLDER/slurm.conf
#   scripts/slurm.sh stop FOLDER
#
# FOLDER holds its settings, key, state and logs. It takes the ports SLURM_PORT (16817) and the next.
set -euo pipefail
PATH=$PATH:/usr/sbin

fail() {
  echo "$1" >&2
  exit 2
}

# A stale file may name a process that is no longer ours, so the command line must name the folder.
pid_of() {
  local pid
  pid=$(cat "$folder/$1.pid" 2>/dev/null) &&
    grep -qsF "$folder/" "/proc/$pid/cmdline" && echo "$pid"
}

write_settings() {
  local port=${SLURM_PORT:-16817} host
  host=$(hostname -s)
  cat >"$SLURM_CONF" <<END
ClusterName=bsm
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
# A requeued job waits for its credential to expire, by default for two minutes.
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
MailProg=/bin/true
# No cgroups, which a container may not offer.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
ReturnToService=2
KillWait=5
# A job in the partition urgent pushes one in main back into the queue.
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
$(slurmd -C | head -n 1) NodeAddr=127.0.0.1
PartitionName=main Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
END
}

start() {
  command -v slurmctld >/dev/null || fail "SLURM is not installed. Run: apt-get install slurm-wlm"
  # SLURM binds to the address of the host's name, whatever the settings give as its address.
  [[ $(getent ahostsv4 "$(hostname)") == 127.0.0.1\ * ]] ||
    fail "$(hostname) must resolve to 127.0.0.1, so that SLURM stays on loopback. See /etc/hosts."
  ! pid_of munged >/dev/null || fail "$folder: its cluster is running. Stop it first."
  mkdir -p "$folder/state" "$folder/spool"
  [[ -O $folder ]] || fail "$folder: belongs to another user. Choose a new folder."
  write_settings
  [[ -f $folder/munge.key ]] || mungekey --create --keyfile "$folder/munge.key"
  trap 'stop; echo "SLURM did not start. See the logs in $folder." >&2' EXIT
  munged --socket "$folder/munge.socket" --key-file "$folder/munge.key" \
    --pid-file "$folder/munged.pid" --log-file "$folder/munged.log" --seed-file "$folder/munge.seed"
  slurmctld -c -f "$SLURM_CONF"
  slurmd -c -f "$SLURM_CONF"
  for _ in {1..30}; do
    if [[ $(sinfo --noheader --partition main --format %T) == idle ]]; then
      trap - EXIT
      echo "export SLURM_CONF=$SLURM_CONF"
      return
    fi
    sleep 1
  done
  exit 1
}

stop() {
  local daemon pid
  if pid_of slurmctld >/dev/null; then
    # Jobs would outlive the daemons.
    squeue --noheader --format %F | sort -u | xargs --no-run-if-empty scancel || true
    for _ in {1..30}; do
      [[ $(squeue --noheader) ]] || break
      sleep 1
    done
  fi
  for daemon in slurmd slurmctld munged; do
    pid=$(pid_of "$daemon") || continue
    kill "$pid"
    while grep -qsF "$folder/" "/proc/$pid/cmdline"; do sleep 0.2; done
  done
}

[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || fail "Usage: $0 start|stop FOLDER"
[[ $EUID == 0 ]] || fail "slurmd starts jobs as their users, so run this as root."
folder=$(realpath -m "$2")
[[ $folder =~ ^[[:alnum:]/._-]+$ ]] || fail "$folder: use only letters, digits and . _ - in its path."
export SLURM_CONF=$folder/slurm.conf
"$1"
