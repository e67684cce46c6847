import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import conftube as ct
from conftube._cli import app
from helpers import EXAMPLES, command, posix

CARS = EXAMPLES / "mtcars.csv"


def leaves(group):
    for each in group.commands.values():
        yield from leaves(each) if hasattr(each, "commands") else [each]


def strict(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("leaf", list(leaves(get_command(app))), ids=lambda leaf: leaf.name)
def test_every_commands_help_has_an_example_that_runs(leaf, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    examples = re.findall(r"(?:^ +|\()conftube ([^\n]+)", leaf.help, re.M)
    assert examples
    for example in examples:
        words = shlex.split(example.split(") -o")[0]) + ["--runs", "2000"] * (
            leaf.name == "validate"
        )
        done = command(*words, cwd=tmp_path)
        # Whether a run says how long it will take depends on the machine's speed.
        complaints = re.sub(r"(?m)^[\w ]+ will take about [\d,]+ \w+\.\n", "", done.stderr)
        assert (done.returncode, complaints) == (0, "") and done.stdout


def test_band_prints_the_fit_the_constant_and_the_guarantee_and_draws(tmp_path):
    done = command(
        "band",
        CARS,
        "mpg + qsec ~ wt",
        "--plot",
        tmp_path / "tube.png",
        "--out",
        tmp_path / "tube.csv",
        "--at",
        "wt=2,3",
    )
    assert all(part in done.stdout for part in ("37.285", "3.186332 (exact", "With 95% confidence"))
    assert (tmp_path / "tube.png").read_bytes().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "tube.csv"), ct.fit("mpg + qsec ~ wt", CARS).band().at([2, 3])
    )


def test_json_is_strict_and_has_the_promised_keys():
    found = strict(
        command(
            "band",
            "-",
            "mpg ~ wt + C(cyl)",
            "--over",
            "wt=2:",
            "--over",
            "cyl=4,6",
            "--side",
            "lower",
            "--future",
            2,
            "--json",
            input=CARS.read_text(),
        )
    )
    wanted = ct.fit("mpg ~ wt + C(cyl)", CARS).band(
        ct.Box({"wt": (2, np.inf), "cyl": [4, 6]}), side="lower", future=2
    )
    assert (
        found["nobs"],
        found["df"],
        found["critical"]["value"],
        found["critical"]["method"],
    ) == (32, 28, wanted.critical.value, "simulated")
    assert (
        list(found["coef"]["mpg"])[:2] == ["Intercept", "wt"] and found["band"][0]["upper"] is None
    )


def test_the_other_commands_give_pythons_numbers(tmp_path):
    fit = ct.fit("mpg + qsec ~ wt + hp", CARS, weights="gear")
    common = (CARS, fit.formula, "--weights", "gear", "--json")
    assert [
        row["p"] for row in strict(command("test", *common, "--type", 1))["tests"]
    ] == fit.manova(1).table["p"].tolist()
    (tmp_path / "new.csv").write_text("wt,hp\n3,120\n")
    assert strict(command("predict", *common, "--at", tmp_path / "new.csv"))[
        "predictions"
    ] == fit.predict([3, 120]).to_dict("records")
    found = strict(
        command(
            "compare",
            EXAMPLES / "growth.csv",
            "length ~ day",
            "--by",
            "diet",
            "--control",
            "lean",
            "--over",
            "day=0:28",
            "--json",
        )
    )
    assert (
        found["p"]
        == ct.compare(
            "length ~ day", EXAMPLES / "growth.csv", "diet", "observed", control="lean"
        ).p.to_dict()
    )
    assert (
        round(
            strict(
                command(
                    "critical",
                    "-k",
                    6,
                    "--df",
                    "inf",
                    "--ellipsoid",
                    2,
                    "--side",
                    "upper",
                    "--critical",
                    2.5,
                    "--json",
                )
            )["level"],
            5,
        )
        == 0.77887
    )
    assert (
        strict(command("band", EXAMPLES / "hbk.csv", "Y ~ X1", "--robust", "--json"))["critical"][
            "method"
        ]
        == "bootstrap"
    )


def test_a_shelf_life_ends_in_a_plain_sentence():
    done = command(
        "band",
        EXAMPLES / "stability.csv",
        "potency ~ month",
        "--over",
        "month=0:36",
        "--side",
        "lower",
        "--above",
        90,
    )
    assert done.stdout.endswith(
        "\nWith 95% confidence, the true mean of potency is above 90 for month from 0 to 28.3.\n"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.csv", "y ~ x"], "absent.csv"),
        ([CARS, "mpg ~ [red]wt"], "no meaning"),
        ([CARS, "mpg ~ wt", "--level", 95], "0.95"),
        ([CARS, "mpg ~ wt", "--over", "wt"], "wt=2:4"),
        ([CARS, "mpg ~ wt", "--plot", "a.gif"], ".png"),
        ([CARS, "mpg ~ wt", "--out", "no/where.csv"], "does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(words, cause):
    done = command("band", *words)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (
        2,
        "",
        1,
    ) and cause in done.stderr


def test_text_from_a_file_stays_text_and_the_input_is_never_overwritten(cars, tmp_path):
    cars.assign(g=cars["am"].map({0: "=1+1", 1: "[bold]\x1b[2J"})).rename(
        columns={"mpg": "@mpg"}
    ).to_csv(path := tmp_path / "in.csv", sep=";", index=False)
    done, before = (
        command("band", path, "@mpg ~ wt + g", "--out", tmp_path / "out.csv"),
        path.read_bytes(),
    )
    assert (
        "[bold]" in done.stdout
        and "\x1b" not in done.stdout
        and done.stderr.count("\n") == 1
        and "semicolon" in done.stderr
    )
    assert pd.read_csv(tmp_path / "out.csv").loc[0, ["g", "response"]].tolist() == [
        "'=1+1",
        "'@mpg",
    ]
    (tmp_path / "link.csv").symlink_to(path)
    assert (
        command("band", path, "@mpg ~ wt", "--out", tmp_path / "link.csv").returncode == 2
        and path.read_bytes() == before
    )


@posix
def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    import resource

    (path := tmp_path / "out.csv").write_text("old")
    done = command(
        "band",
        CARS,
        "mpg ~ wt",
        "--out",
        path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2 and path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_closed_pipe_prints_no_traceback():
    line = [sys.executable, "-m", "conftube", "band", CARS, "mpg ~ wt"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


@posix
def test_a_long_run_shows_progress_on_a_terminal_and_ctrl_c_ends_it_quietly():
    import pty

    ours, theirs = pty.openpty()
    line = [
        sys.executable,
        "-m",
        "conftube",
        "band",
        CARS,
        "mpg + qsec ~ wt + hp + drat + disp",
        "--over",
        "observed",
        "--tol",
        "1e-6",
    ]
    with subprocess.Popen(
        line,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        os.close(theirs)
        seen = b""
        while b"Simulating" not in seen:
            seen += os.read(ours, 4096)
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        assert child.wait(20) == 130 and b"Traceback" not in os.read(ours, 65536)
    os.close(ours)


def test_validation_fails_on_a_deliberately_wrong_constant():
    done = command("validate", "--runs", 20_000, "--scale-constants", 0.96)
    assert done.returncode == 1 and "FAILED" in done.stdout.splitlines()[-1]


def test_a_cp1252_console_prints_any_name(cars, tmp_path):
    cars.rename(columns={"mpg": "Δμ"}).to_csv(tmp_path / "cars.csv", index=False)
    line = [sys.executable, "-m", "conftube", "band", tmp_path / "cars.csv", "Δμ ~ wt"]
    done = subprocess.run(
        line, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0 and "With 95% confidence" in done.stdout.decode("cp1252")
