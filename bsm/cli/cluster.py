"""Spread a batch's files over an array of SLURM jobs, through submitit."""

import getpass
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bsm.cli.jobs import Job, Result, Worker, stored_result
from bsm.cli.messages import warn, writing
from bsm.errors import InputError

if TYPE_CHECKING:
    import submitit

_USUAL_JOBS = 16
_SBATCH = {"job-name": "bsm-annotate", "time": "240", "mem": "4G"}
# submitit's script and its bookkeeping rest on these, and each job is one process.
_RESERVED = ("array", "output", "error", "signal", "nodes", "ntasks", "ntasks-per-node", "wrap")
_LOCAL_TIMEOUT_MIN = 365 * 24 * 60
_LONGEST_POLL_S = 30
_ENDED = (
    *("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY"),
    *("NODE_FAIL", "BOOT_FAIL", "DEADLINE", "PREEMPTED"),
)


@dataclass(frozen=True)
class Cluster:
    """``kind`` is ``slurm``, or ``local`` for the same jobs as processes on this machine."""

    kind: str
    sbatch: Mapping[str, str | bool]

    @classmethod
    def from_options(cls, kind: str, sbatch: Sequence[str]) -> "Cluster":
        """Check the options, and that the cluster can be reached."""
        if kind not in ("slurm", "local"):
            raise InputError(f"--cluster {kind}: there is no such kind. Use slurm or local.")
        try:
            import submitit  # noqa: F401
        except ImportError:
            raise InputError('--cluster needs submitit: pip install ".[cluster]"') from None
        if kind == "slurm" and not all(map(shutil.which, ("sbatch", "srun", "squeue"))):
            raise InputError(
                "--cluster slurm: SLURM's commands are not on the PATH. "
                "Run this on a login node, or use --jobs alone."
            )
        return cls(kind, dict(map(_sbatch_option, sbatch)))

    def run(
        self, worker: Worker, jobs: Sequence[Job], n_tasks: int | None
    ) -> Generator[Result, None, None]:
        """A result for each job, as the tasks that hold them end.

        What failed tasks leave undone is dealt out again while that gets any file done, so a file
        that kills its process ends up alone. What someone has cancelled is not submitted again.
        """
        if not jobs:
            return
        out = worker.options.out.absolute()
        if "%" in str(out):
            raise InputError(f"{out}: SLURM reads % in a path as a pattern. Choose another --out.")
        with writing(out, "--out"):
            out.mkdir(parents=True, exist_ok=True)
            # Only its owner may write here, since submitit passes work and results as pickles.
            logs = Path(tempfile.mkdtemp(prefix=".jobs-", dir=out))
        try:
            while jobs:
                failed = []
                for result, state in self._run_array(worker, jobs, n_tasks or _USUAL_JOBS, logs):
                    if result.unfinished and state != "CANCELLED":
                        failed.append(result)
                    else:
                        yield result
                if len(failed) == len(jobs):
                    yield from failed
                    break
                jobs = [result.job for result in failed]
        finally:
            if not any(logs.glob("*/*_log.out")):  # Only a task that ended badly leaves its log.
                shutil.rmtree(logs, ignore_errors=True)

    def _run_array(
        self, worker: Worker, jobs: Sequence[Job], n_tasks: int, logs: Path
    ) -> Iterator[tuple[Result, str]]:
        """Each job's result, with the state in which its task ended."""
        n_tasks = min(n_tasks, len(jobs))
        groups = [jobs[first::n_tasks] for first in range(n_tasks)]
        worker = replace(worker, n_processes=n_tasks if self.kind == "local" else 1)
        tasks = self._submit(worker, groups, logs)
        waiting = dict(zip(tasks, groups, strict=True))
        ids = ", ".join(dict.fromkeys(task.job_id.partition("_")[0] for task in tasks))
        print(f"Submitted {len(jobs)} file(s) in {n_tasks} job(s): {ids}.", file=sys.stderr)
        started = time.monotonic()
        try:
            while waiting:
                time.sleep(min(0.2 + (time.monotonic() - started) / 20, _LONGEST_POLL_S))
                for task, state in self._ended(list(waiting)).items():
                    for result in _collect(task, state, worker, waiting.pop(task)):
                        yield result, state
        finally:
            self._cancel(list(waiting))

    def _submit(
        self, worker: Worker, groups: Sequence[Sequence[Job]], logs: Path
    ) -> list["submitit.Job[Any]"]:
        import submitit
        from submitit.core.utils import FailedJobError

        executor: submitit.Executor
        if self.kind == "local":
            executor = submitit.LocalExecutor(logs / "%j")
            executor.update_parameters(timeout_min=_LOCAL_TIMEOUT_MIN)
        else:
            defaults = dict(_SBATCH)
            if {"mem-per-cpu", "mem-per-gpu"} & dict(self.sbatch).keys():  # SLURM takes only one.
                del defaults["mem"]
            sbatch = defaults | dict(self.sbatch)
            # From SLURM 22.05, srun does not inherit this.
            srun = [f"--{key}={value}" for key, value in sbatch.items() if key == "cpus-per-task"]
            executor = submitit.SlurmExecutor(logs / "%j")
            executor.update_parameters(
                ntasks_per_node=1,
                array_parallelism=len(groups),  # Else at most 256 run at once.
                srun_args=srun,
                additional_parameters={key.replace("-", "_"): v for key, v in sbatch.items()},
            )
        executor.update_parameters(stderr_to_stdout=True)
        try:
            # Jobs that are submitted from inside an allocation would inherit its settings.
            with submitit.helpers.clean_env() if "SLURM_JOB_ID" in os.environ else nullcontext():
                return executor.map_array(_annotate_group, [worker] * len(groups), groups)
        except FailedJobError:
            raise InputError(
                "SLURM refused the jobs, as sbatch says above. Check --sbatch."
            ) from None

    def _ended(self, tasks: Sequence["submitit.Job[Any]"]) -> dict["submitit.Job[Any]", str]:
        """The state of each task that has ended, in SLURM's words."""
        if self.kind == "local":
            return {task: "FAILED" for task in tasks if task.done()}
        # submitit would ask sacct, and wait for ever for a killed job where there is no accounting.
        command = ["squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i %T"]
        asked = self._ask_slurm(*command, f"--user={getpass.getuser()}")
        if asked.returncode:
            warn(f"{' '.join(asked.stderr.split())}. Still waiting for the jobs.")
            return {}
        listed = dict(re.findall(r"(\S+) (\S+)", asked.stdout))
        # A task that is cancelled before it starts leaves no record.
        states = {task: listed.get(task.job_id, "CANCELLED") for task in tasks}
        return {task: state for task, state in states.items() if state in _ENDED}

    def _cancel(self, tasks: Sequence["submitit.Job[Any]"]) -> None:
        if self.kind == "local":
            for task in tasks:
                task.cancel()
        elif tasks:
            print(
                self._ask_slurm("scancel", *(t.job_id for t in tasks)).stderr,
                end="",
                file=sys.stderr,
            )

    def _ask_slurm(self, *command: str) -> subprocess.CompletedProcess[str]:
        """On the jobs' own cluster, and without the user's filters, which could hide the jobs."""
        env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        if clusters := dict(self.sbatch).get("clusters"):
            env["SLURM_CLUSTERS"] = str(clusters)
        return subprocess.run(command, capture_output=True, text=True, check=False, env=env)


def _sbatch_option(word: str) -> tuple[str, str | bool]:
    key, equals, value = word.removeprefix("--").partition("=")
    key = key.replace("_", "-")
    if not re.fullmatch(r"[a-z][a-z-]+", key) or not value.isprintable():
        raise InputError(f"--sbatch {word}: give a long option of sbatch, as in --sbatch time=60.")
    if key in _RESERVED:
        raise InputError(f"--sbatch {word}: bsm sets that itself. Use --jobs or cpus-per-task.")
    return key, value if equals else True


def _annotate_group(worker: Worker, jobs: Sequence[Job]) -> list[Result] | InputError:
    """What a task runs. If SLURM has requeued it, it goes on from its last finished file."""
    from submitit import JobEnvironment

    # submitit's handlers would ignore SIGTERM, and give up at the warning before the time limit.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.Signals[f"SIG{JobEnvironment.USR_SIG}"], signal.SIG_IGN)
    done = _finished(worker, jobs)
    try:
        return [*done.values(), *worker.run([job for job in jobs if job not in done])]
    except InputError as error:  # Such as a --device that the node lacks, which no retry mends.
        return error


def _finished(worker: Worker, jobs: Sequence[Job]) -> dict[Job, Result]:
    stored = (stored_result(job, worker.options) for job in jobs)
    return {result.job: replace(result, reused=False) for result in stored if result}


def _collect(
    task: "submitit.Job[Any]", state: str, worker: Worker, jobs: Sequence[Job]
) -> list[Result]:
    """The results of a task that has ended. If it was killed, its files tell how far it came."""
    from submitit.core.utils import FailedJobError

    folder = task.paths.folder
    with suppress(OSError, FailedJobError):
        # Unlike a look at one file, listing the folder gets past what NFS has cached.
        if task.paths.result_pickle.name in os.listdir(folder):  # noqa: PTH208
            returned = task.result()
            shutil.rmtree(folder, ignore_errors=True)
            if isinstance(returned, InputError):
                raise returned
            return returned
    done = _finished(worker, jobs)
    cause = f"job {task.job_id} ended as {state}"
    log = f" Its log is in {folder}." if task.paths.stdout.exists() else ""
    warn(f"{cause} with {len(jobs) - len(done)} file(s) to do.{log}")
    remedy = "Repeat the command"
    if state != "CANCELLED":
        remedy += ", perhaps with more --jobs, or more mem or time in --sbatch"
    return [
        done.get(job) or Result(job, error=f"{job.path}: {cause}. {remedy}.", unfinished=True)
        for job in jobs
    ]
