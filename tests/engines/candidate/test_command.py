"""Samplers in other languages: real R and JAGS, and programs that go wrong."""

import json
import shlex
import sys

import pytest

import samplercheck as sc
from samplercheck.cli.scaffold import write_suite
from tests.editing import append, check
from tests.needs import program

pytestmark = pytest.mark.usefixtures("no_workers")

JAGS_MODEL = """model {
  for (i in 1:N) { y[i] ~ dnorm(mu, tau) }
  mu ~ dnorm(m0, 1 / v0)
  tau ~ dgamma(a, b)
  y_tilde ~ dnorm(mu, %s)
}"""
JAGS_DRIVER = r"""
import subprocess, sys
from pathlib import Path
data, output, seed, draws = sys.argv[1:]
Path(data + ".seed").write_text(f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n')
Path(data + ".cmd").write_text(
    f'model in model.bug\ndata in "{data}"\ncompile\nparameters in "{data}.seed"\ninitialize\n'
    f'monitor mu\nmonitor tau\nmonitor y_tilde\nupdate {draws}\ncoda *, stem("{output}")\nexit\n'
)
subprocess.run(["jags", data + ".cmd"], check=True)
"""


def use(suite, script, arguments="{data} {output} {seed} {draws}"):
    (suite / "sampler.py").write_text(script)
    command = f"{shlex.quote(sys.executable)} sampler.py {arguments}"
    append(suite / "cases.toml", f"command = {json.dumps(command)}")


@pytest.mark.parametrize(("spread", "verdict"), [("tau", "agree"), ("1 / sqrt(tau)", "disagree")])
def test_jags_is_right_with_a_precision_and_wrong_with_an_sd(spread, verdict, suite, seed):
    program("jags")
    (suite / "model.bug").write_text(JAGS_MODEL % spread)
    use(suite, JAGS_DRIVER, "{data_r} {output} {seed} {draws}")
    assert check(suite, seed).verdict == verdict


def test_r_gets_matrices_the_right_way_round_and_its_errors_are_shown(tmp_path):
    program("Rscript")
    write_suite(tmp_path, "blocks", "stan", None)
    append(tmp_path / "cases.toml", 'command = "Rscript gibbs.R {data_r} {output} {seed} {draws}"')
    (tmp_path / "data/mine.json").write_text('{"X": [[11, 12, 13], [21, 22, 23]]}')
    script = "a <- commandArgs(TRUE); source(a[1]); write.csv(data.frame(x = rep(%s, a[4])), a[2])"
    (tmp_path / "gibbs.R").write_text(script % "X[1, 2]")
    assert set(sc.load_case("mine", tmp_path).sample(draws=3)["x"][0].to_numpy()) == {12}
    (tmp_path / "gibbs.R").write_text(script % "Y")
    with pytest.raises(sc.InputError, match=r"(?s)exit status 1.*object 'Y' not found"):
        sc.load_case("mine", tmp_path).sample(draws=3)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("import sys; sys.exit('out of cheese')", "(?s)exit status 1.*out of cheese"),
        ("print('done')", "wrote nothing"),
        ("import sys; open(sys.argv[2], 'w').write('mu\\n0.5\\n')", "but wrote 1 of 1"),
        ("import sys; open(sys.argv[2], 'w').write('mu' + '\\n1' * 5999 + '\\nNA')", "line 6,?001"),
    ],
)
def test_a_failed_program_is_reported_with_what_it_said(script, message, suite):
    use(suite, script)
    with pytest.raises(sc.InputError, match=message):
        sc.load_case("pygmalion").sample()


def test_a_program_is_stopped_at_its_time_limit(suite):
    use(suite, "import time; time.sleep(600)")
    append(suite / "cases.toml", "timeout = 0.3")
    with pytest.raises(sc.InputError, match=r"time limit of 0\.3 s"):
        sc.load_case("pygmalion").sample()


def test_no_shell_reads_the_command(suite):
    use(suite, "import sys; sys.exit(sys.argv[2])", "{output} $HOME;*")
    with pytest.raises(sc.InputError, match=r":\n\$HOME;\*$"):
        sc.load_case("pygmalion").sample()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("nonesuch {output}", "cannot start nonesuch"),
        ("Rscript a.R > {output}", "no shell"),
        ("Rscript a.R {outptu}", "Did you mean 'output'"),
        ("Rscript a.R", "must pass on {output}"),
    ],
)
def test_a_bad_command_is_refused(command, message, suite):
    append(suite / "cases.toml", f'command = "{command}"')
    with pytest.raises(sc.InputError, match=message):
        sc.load_case("pygmalion").sample()


WRITING = "import sys; open(sys.argv[2], 'w').write({!r} + {!r} * (int(sys.argv[4]) - 1))"


def test_a_starting_value_that_is_missing_goes_with_the_warm_up(suite):
    use(suite, WRITING.format("mu,tau\nNA,1\n", "2,3\n"))
    assert set(sc.load_case("pygmalion").sample(draws=5)["mu"][0].to_numpy()) == {2}


def test_weighted_output_is_sent_to_compare(suite):
    use(suite, WRITING.format("mu,.log_weight\n1,0\n", "2,-1\n"))
    with pytest.raises(sc.InputError, match="weighted draws"):
        sc.load_case("pygmalion").sample(draws=5)
