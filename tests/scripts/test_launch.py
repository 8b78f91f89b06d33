"""A script runs in a copy of its folder, with no screen or keyboard, and fails at its own line."""

from pathlib import Path

import psutil
import pytest

from samplercheck.errors import InputError
from samplercheck.scripts import scratch
from samplercheck.scripts.launch import run_script
from samplercheck.scripts.records import Request
from tests.scripts.running import write
from tests.waiting import have_ended, wait_until

slow = pytest.mark.slow


def run(name, text, timeout=None, **request):
    script = Path(write(name, text)).resolve()
    return run_script(script, Path.cwd(), Request(is_first=True, **request), timeout)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


UNTIDY = {
    "code/fit.R": """
        rm(list = ls())
        setwd("FOLDER/code")
        setwd("C:/Users/someone/thesis")
        install.packages("coda")
        source("helper.R")
        y <- scan("../data/y.txt")
        View(y); x11(); plot(y); print(y); message("done")
        cat("0", file = "../data/y.txt"); cat("0", file = "FOLDER/code/old.txt")
        arguments <- length(commandArgs(trailingOnly = TRUE))
        quit(save = "yes")
        stop("not reached")
        """,
    "code/fit.py": """
        import os, sys
        from helper import two
        os.chdir(os.path.join(*PARTS))
        os.chdir("/home/someone/thesis")
        y = [float(word) for word in open("../data/y.txt").read().split()]
        for name in "../data/y.txt", "FOLDER/code/old.txt":
            open(name, "w").write("0")
        print("chat " * 100_000)
        arguments = len(sys.argv) - 1
        if __name__ == "__main__":
            sys.exit(0)
        raise RuntimeError("not reached")
        """,
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_script_runs_to_its_end_and_changes_no_file(name, folder):
    write("data/y.txt", "1.5 2.5")
    write("code/old.txt", "last week's")
    write("code/helper.R", "two <- 2") if name.endswith("R") else write("code/helper.py", "two = 2")
    text = (
        UNTIDY[name].replace("FOLDER", str(folder)).replace("PARTS", str((folder / "code").parts))
    )
    write(name, text)
    before = contents(folder)
    outcome = run(name, text)
    values = {key: outcome.variables[key].tolist() for key in ("y", "two", "arguments")}
    assert values == {"y": [1.5, 2.5], "two": 2, "arguments": 0}
    assert any("someone/thesis" in note for note in outcome.notes)
    assert contents(folder) == before


def test_a_large_folder_is_copied_in_part_but_with_the_files_that_are_named(monkeypatch):
    monkeypatch.setattr(scratch, "MOST_BYTES", 100)
    for name in "named", "other":
        write(f"data/{name}.txt", "1" * 200)
    code = "import os\nsize = os.path.getsize('data/named.txt')\ncount = len(os.listdir('data'))"
    outcome = run("code/fit.py", code)
    assert (outcome.variables["size"], outcome.variables["count"]) == (200, 1)
    assert "is large" in outcome.notes[0]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (
            "a.R",
            "f <- function() {\n  for (i in 1:9) {\n    1\n    g(i)\n  }\n}\nf()",
            "a.R:4: .*g",
        ),
        ("a.Rmd", "Words\n\n```{r}\nlibrary(absent)\n```", "a.Rmd:4: .*install.packages"),
        ("a.R", "x <- 1\nn <- readline('How many? ')", "a.R:2: waits for input"),
        pytest.param("a.R", "x <- 1\nx x", "a.R:2: syntax error", marks=slow),
        pytest.param("a.R", "x <- 1\nq(status = 3)", "a.R:2: .*status = 3", marks=slow),
        ("a.py", "def f():\n    for i in [0]:\n        1 / i\nf()", "a.py:3: ZeroDivisionError"),
        ("a.py", "x = 1\nn = input()", "a.py:2: .*gets no input"),
        pytest.param("a.py", "x = 1\nimport absent", "a.py:2: .*install it there", marks=slow),
        pytest.param("a.py", "x = 1\nx x", "a.py:2: SyntaxError", marks=slow),
        pytest.param("a.py", "x = 1\nraise SystemExit(3)", r"a.py:2: .*exit\(3\)", marks=slow),
        pytest.param("a.py", "import os\nos.abort()", '(?s)crashed.*a.py", line 2', marks=slow),
    ],
)
def test_a_failure_gives_the_scripts_own_line(name, text, said):
    with pytest.raises(InputError, match=said):
        run(name, text)


ENDLESS = {
    "a.py": """
        import os, subprocess
        open(os.environ["CHILD"], "w").write(str(subprocess.Popen(["sleep", "999"]).pid))
        while True: pass
        """,
    "a.R": """
        x <- 1
        system('sleep 999 & echo $! > "$CHILD"')
        repeat x <- x + 1
        """,
}


@slow
@pytest.mark.parametrize("name", ENDLESS)
def test_an_endless_loop_is_stopped_at_its_line_and_leaves_no_process(name, tmp_path, monkeypatch):
    monkeypatch.setenv("CHILD", str(tmp_path / "child"))
    with pytest.raises(InputError, match=f"{name}:3: was stopped at its time limit of 5 s"):
        run(name, ENDLESS[name], timeout=5)
    child = int((tmp_path / "child").read_text())
    wait_until(lambda: have_ended([p for p in psutil.process_iter() if p.pid == child]))


def test_without_r_the_error_says_how_to_install_it(monkeypatch):
    Path("a.R").write_text("x <- 1")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt install r-base-core"):
        run_script(Path("a.R").resolve(), Path.cwd(), Request(), None)


def test_a_hook_sees_the_variables_at_the_start_of_each_iteration_in_r():
    hook = write("hook.R", "on_tick <- function(entry, i, envir) notes <<- c(notes, envir$x + i)")
    code = "f <- function(x) for (i in 1:3) x <- 2 * x\nf(10)"
    script = Path(write("a.R", code)).resolve()
    request = Request(hook=str(Path(hook).resolve()), hooked_loop="a.R#1")
    assert run_script(script, Path.cwd(), request, None).notes == ("11", "22", "43")
