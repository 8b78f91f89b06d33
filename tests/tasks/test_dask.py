"""A real Dask scheduler and two workers, on loopback."""

import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from samplercheck.tasks import dask
from samplercheck.workflows.calibrate import calibrate
from tests.editing import SAMPLER, append, check
from tests.needs import package
from tests.waiting import wait_until
from validation.samplers import SIMULATOR

# Once fits are under way, one of them says which of Dask's workers it serves, and waits.
SAMPLE = """
import os, time
from exact.normal_precision import sample as exact_sample
del BLOCKS

def sample(data, rng, draws):
    try:
        os.symlink(str(os.getppid()), %(victim)r)
        time.sleep(120)
    except FileExistsError:
        pass
    return exact_sample(data, rng, draws)
"""


@pytest.fixture
def scheduler():
    package("distributed")
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.slow
def test_a_calibration_survives_the_death_of_a_worker(scheduler, suite, tmp_path, cli, seed):
    victim = tmp_path / "victim"
    append(suite / SAMPLER, SIMULATOR + SAMPLE % {"victim": str(victim)})

    def kill():
        for _ in range(1200):
            if victim.is_symlink():
                pid = int(victim.readlink().name)
                assert pid != os.getpid()
                os.kill(pid, signal.SIGKILL)
                return True
            time.sleep(0.1)
        return False

    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill)
        flags = "--json", "--no-report", "--no-cache", "--scheduler", scheduler
        remote = json.loads(cli("calibrate", "pygmalion", *flags).out)["cases"][0]
    assert killed.result()
    (local,) = check(suite, seed, calibrate).calibration
    assert remote["calibration"][0]["ranks"] == {k: list(v) for k, v in local.ranks.items()}
    assert (remote["verdict"], remote["calibration"][0]["failed"]) == (local.verdict, 0)


def test_workers_run_a_case_from_their_own_copy_of_the_suite(scheduler, suite, cli):
    flags = "--json", "--no-report", "--no-cache"
    local = json.loads(cli("run", *flags).out)
    append(suite / SAMPLER, f"assert not __file__.startswith({str(suite)!r})")
    remote = json.loads(cli("run", *flags, "--scheduler", scheduler).out)
    assert remote["cases"][0]["comparisons"] == local["cases"][0]["comparisons"]


def test_a_crash_is_located_and_a_program_in_the_suite_still_runs(scheduler, suite, cli):
    (suite / "tool.sh").write_text("#!/bin/sh\nexit 7\n")
    (suite / "tool.sh").chmod(0o755)
    tool = "pathlib.Path(__file__).parents[1] / 'tool.sh'"
    append(suite / SAMPLER, f"import os, pathlib, subprocess; os._exit(subprocess.call([{tool}]))")
    outcome = cli("run", "--no-report", "--scheduler", scheduler)
    assert (outcome.status, "with exit status 7" in outcome.err) == (2, True)
    assert f'File "{suite / SAMPLER}"' in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(("lost", "said"), [("all", "went away"), ("workers", "lost all its")])
def test_a_cluster_that_goes_away_is_an_error(lost, said, suite, tmp_path, cli, monkeypatch):
    package("distributed")
    from distributed import LocalCluster

    monkeypatch.setattr(dask, "ASKING_SECONDS", 0)
    monkeypatch.setattr(dask, "REPLACING_SECONDS", 0.5 if lost == "workers" else 600)
    began = tmp_path / "began"
    append(
        suite / SAMPLER, f"import time; time.sleep(1); open({str(began)!r}, 'w'); time.sleep(99)"
    )
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )

    def lose():
        wait_until(began.exists)
        cluster.close() if lost == "all" else cluster.scale(0)

    with cluster, ThreadPoolExecutor(1) as thread:
        thread.submit(lose)
        outcome = cli("run", "--no-report", "--scheduler", cluster.scheduler_address)
    assert (outcome.status, said in outcome.err) == (2, True)
    assert "fault in samplercheck" not in outcome.err
