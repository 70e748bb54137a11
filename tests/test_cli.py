import contextlib
import inspect
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pm_shrinkage as pms
from pm_shrinkage import cli
from pm_shrinkage.cli.advice import IN_FLAGS

ROOT = Path(__file__).parents[1]
FANS = ["analyze", str(ROOT / "examples" / "fans.csv"), "--guess", "25000"]
QUICK = [*FANS, "--no-sample", "--risk-draws", "0"]


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def process(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, *arguments], check=False, **options)


@pytest.fixture
def record(capsys):
    def run(*arguments):
        assert cli.main([*arguments, "--json"]) == 0
        out, err = capsys.readouterr()
        assert not err
        return strict_json(out)

    return run


@pytest.fixture
def complaint(capsys):
    def run(*arguments):
        assert cli.main(list(map(str, arguments))) == 2
        out, err = capsys.readouterr()
        assert not out
        [line] = err.splitlines()
        assert line.startswith("pm-shrinkage: error: ")
        return line

    return run


def test_the_fans_pass_the_check_with_json_alone_on_standard_output(tmp_path):
    done = process("-m", "pm_shrinkage", *FANS, "--json", "--out", str(tmp_path))
    assert (done.returncode, done.stderr) == (0, b"")
    result = strict_json(done.stdout)
    assert (result["check"]["passed"], result["notes"]) == (True, [])
    assert "MCMC check: passed" in (tmp_path / "report.txt").read_text()
    draws = xr.load_dataset(tmp_path / "mcmc.nc", group="posterior", engine="h5netcdf")
    row = result["check"]["rows"][0]
    assert (row["quantity"], row["statistic"]) == ("mean_life", "mean")
    assert row["sampled"] == pytest.approx(float(draws["mean_life"].mean()))


@pytest.fixture
def sampler(monkeypatch):
    """Replace the sampler with independent draws, after running some code of the test's."""
    from pm_shrinkage import models

    def install(before=lambda: None, prior=None):
        def sample(test, own, family, **_):
            before()
            draws = pms.posterior(test, prior or own, family).draw(random_seed=1)
            return xr.DataTree.from_dict({"posterior": draws})

        monkeypatch.setattr(models, "sample", sample)

    return install


def test_a_failed_check_is_loud(sampler, capsys):
    sampler(prior=pms.priors.median_matched(pms.Guess(50_000), 3))
    assert cli.main(FANS) == 3
    out, err = capsys.readouterr()
    lines = out.splitlines()
    assert (lines[0], lines[-3]) == ("Answer (DO NOT RELY ON IT)", "THE MCMC CHECK FAILED")
    assert err == "pm-shrinkage: error: the MCMC check FAILED. Do not rely on these results.\n"
    with pytest.warns(UserWarning, match="MCMC check FAILED"):
        result = pms.analyze(pms.load_dataset("fans"), 25_000)
    assert result.to_dict()["check"]["passed"] is False
    assert "random_seed=1" in result.cautions["check_failed"]
    assert 'role="alert"' in result._repr_html_()


def test_a_check_that_could_not_run_has_not_failed_and_spares_the_rest(sampler, capsys):
    def crash():
        raise RuntimeError("Initial evaluation failed")

    sampler(crash)
    assert cli.main([*FANS, "--json"]) == 3
    out, err = capsys.readouterr()
    result = strict_json(out)
    assert result["check"]["passed"] is None
    assert "check_failed" not in result["cautions"]
    assert "could not run" in err
    assert "Initial evaluation failed" in result["check"]["reason"]
    assert result["estimates"]["MLE"]["mean_life"] == pytest.approx(28703.333333)


def test_what_a_sampler_prints_stays_out_of_the_json(sampler, capsys):
    sampler(lambda: print("Sampling..."))
    assert cli.main([*FANS, "--json"]) == 0
    assert strict_json(capsys.readouterr().out)["check"]["passed"]


def test_ctrl_c_ends_the_run_even_if_the_sampler_would_swallow_it(sampler, capsys):
    def interrupted():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    sampler(interrupted)
    # A test run started in the background inherits an ignored signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli.main(FANS) == 130
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr() == ("", "")


def test_no_sample_loads_nothing_heavy_and_suits_an_ascii_terminal(tmp_path):
    file = tmp_path / "données.csv"
    file.write_text("Durée (h),failed\n100,1\n250,1\n250,0\n", encoding="utf-8")
    script = (
        "import sys; from pm_shrinkage.cli import main; status = main();"
        "heavy = {'pymc', 'pytensor', 'arviz', 'matplotlib', 'scipy.stats'} & set(sys.modules);"
        "sys.exit(status or ', '.join(heavy) or 0)"
    )
    arguments = ["analyze", str(file), "--guess", "300", "--no-sample"]
    done = process("-c", script, *arguments, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"Dur\xe9e" in done.stdout


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        done = process("-m", "pm_shrinkage", *QUICK, stdout=closed)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_command_gives_what_the_function_gives(record):
    flags = "--family weibull --of b10 --match mode --strength 5 --robust 0.1 --prob 0.8 --seed 4"
    more = "--shape-bounds 0.5 3 --mission-times 100 2000"
    result = pms.analyze(
        pms.read(FANS[1], verbose=False),
        pms.Guess(3000, pms.Quantile(0.1)),
        pms.families.Weibull(),
        match="mode",
        strength=5,
        robust=0.1,
        prob=0.8,
        random_seed=4,
        shape_bounds=(0.5, 3),
        mission_times=[100, 2000],
        sample=False,
        risk_draws=0,
    )
    found = record(*QUICK, "--guess", "3000", *flags.split(), *more.split())
    assert found == replace(result, wording=IN_FLAGS).to_dict()


@pytest.mark.parametrize(
    ("flags", "key", "value"),
    [
        ("--family Weibull:1.5", "family", {"name": "Weibull", "shape": 1.5}),
        ("--family erlang:2", "family", {"name": "Erlang", "k": 2}),
        ("--family generalized-gamma:1,2", "family", {"name": "GeneralizedGamma", "w": 1, "v": 2}),
        ("--of mean-life", "of", "mean_life"),
        ("--of hazard(100) --guess 4e-5", "of", "hazard(100)"),
        ("--of reliability:250 --guess 0.99", "mission_times", [250]),
        ("--robust", "robust", 0.2),
        ("--family lognormal:1.5", "family", {"name": "LogNormal", "shape": 1.5}),
        ("--family log-logistic", "shape_bounds", [1.01, 20]),
        ("--horizon 300", "horizon", 300),
    ],
)
def test_settings_are_understood(record, flags, key, value):
    assert record(*QUICK, *flags.split())["settings"][key] == value


def test_ranges_and_heavy_tails_make_the_prior_that_they_name(record):
    flags = "--between 1000 9000 --of b10 --heavy-tailed --shape-between 0.5 3 --family weibull"
    life = pms.priors.heavy_tailed(pms.priors.between(1000, 9000, of=pms.Quantile(0.1)))
    prior = pms.priors.independent(life, pms.priors.between(0.5, 3, of="shape"))
    assert record(*FANS[:2], "--no-sample", *flags.split())["prior"]["expression"] == repr(prior)


@pytest.fixture
def ovens(tmp_path):
    """A file of two groups with awkward names, whose times total 900 and 90."""
    file = tmp_path / "ovens.csv"
    lives = [(100, 1), (300, 1), (500, 0)]
    rows = [f"{time},{failed},@n=1 $x" for time, failed in lives]
    rows += [f"{time // 10},{failed},../it's hot" for time, failed in lives]
    file.write_text("\n".join(["hours,failed,oven set", *rows]))
    return ["analyze", str(file), "--no-sample"]


def test_the_advice_on_pooled_groups_gives_each_its_own_rows(ovens, record):
    pooled = record(*ovens)
    assert "'@n=1 $x'" in pooled["cautions"]["pooled_groups"]
    [by] = re.findall(r"--by '.*?'", pooled["cautions"]["pooled_groups"])
    groups = record(*ovens, *shlex.split(by))["groups"]
    estimates = {name: one["estimates"]["MLE"]["mean_life"] for name, one in groups.items()}
    assert estimates == pytest.approx({"@n=1 $x": 450, "../it's hot": 45})
    assert all("pooled_groups" not in one["cautions"] for one in groups.values())
    [where] = re.findall(r"--where '.*?'", pooled["data"]["reading"])
    kept = record(*ovens, *shlex.split(where))
    assert kept["estimates"]["MLE"]["mean_life"] == pytest.approx(450)


def test_groups_print_side_by_side_and_save_inside_the_directory(ovens, tmp_path, capsys):
    out = tmp_path / "out"
    assert cli.main([*ovens, "--by", "oven set", "--horizon", "50", "--out", str(out)]) == 0
    text = capsys.readouterr().out
    assert re.search(r"\.\./it's hot +@n=1 \$x\n +units +3 +3\n", text)
    assert (out / "report.txt").read_text() == text
    saved = json.loads((out / "analysis.json").read_text())
    assert saved["directories"] == {"../it's hot": "1-it-s-hot", "@n=1 $x": "2-n-1-x"}
    written = {path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()}
    assert written == set(saved["files"])


def test_a_group_with_no_answer_stops_no_other(tmp_path, record):
    file = tmp_path / "lots.csv"
    file.write_text("hours,failed,lot\n10,1,A\n25,1,A\n31,1,A\n40,0,A\n40,0,B\n40,0,B\n")
    found = record("analyze", str(file), "--no-sample", "--by", "lot", "--family", "weibull")
    assert list(found["groups"]) == ["A"]
    assert "--guess" in found["not_analysed"]["B"]


@pytest.mark.parametrize(
    ("text", "flags", "mean_life"),
    [
        ("a,b,failed\n0,100,1\n50,300,1\n200,500,0\n", "--entry a --time b", 650 / 2),
        ("age,bad,k\n100,3,10\n", "--time age --failures bad --tested k", -100 / np.log(0.7)),
    ],
    ids=["entry", "tested"],
)
def test_columns_named_by_flags_reach_the_likelihood(tmp_path, record, text, flags, mean_life):
    (file := tmp_path / "test.csv").write_text(text)
    found = record("analyze", str(file), "--no-sample", *flags.split())
    assert found["estimates"]["MLE"]["mean_life"] == pytest.approx(mean_life)


def test_every_argument_has_a_flag_and_every_flag_is_in_the_manual(capsys):
    assert cli.main(["analyze", "--help"]) == 0
    flags = set(re.findall(r"--[a-z][a-z-]*", capsys.readouterr().out))
    names = {*inspect.signature(pms.read).parameters, *inspect.signature(pms.analyze).parameters}
    names -= {"source", "verbose", "test", "sample", "random_seed", "progressbar", "prior"}
    assert {f"--{name.replace('_', '-')}" for name in names} <= flags
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert flags <= set(re.findall(r"--[a-z][a-z-]*", manual))


def test_the_flag_that_an_error_names_settles_it(tmp_path, complaint, record):
    file = tmp_path / "coded.csv"
    file.write_text("time,status\n10,1\n20,2\n30,2\n")
    arguments = "analyze", str(file), "--guess", "30", "--no-sample"
    line = complaint(*arguments)
    assert "--failed" in line
    assert "failed=" not in line
    assert record(*arguments, "--failed", "2", "--time", "1")["data"]["failures"] == 2


def test_standard_input_can_be_the_file(record, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"time\n1\n2\n")))
    data = record("analyze", "-", "--guess", "9", "--n", "10", "--no-sample")["data"]
    assert data["plan"] == {"name": "TypeII", "n": 10, "r": 2}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "required: analyze"),
        ([*FANS[:2], "--heavy-tailed"], "--heavy-tailed needs --guess or --between"),
        (["analyze", "absent.csv", "--guess", "1"], "absent.csv: No such file"),
        (["analyze", ROOT, "--guess", "1"], str(ROOT)),
        ([*QUICK, "--guess", "25,000"], "--guess: expected a plain number"),
        ([*QUICK, "--guess", "nan"], "a guess of mean_life must be a finite number"),
        ([*QUICK, "--of", "reliability"], "reliability:T"),
        ([*QUICK, "--of", "reliability:250"], "below 1, got 25000"),
        ([*QUICK, "--family", "normal"], "weibull[:SHAPE]"),
        ([*QUICK, "--family", "gamma:-2"], "--family: shape must be"),
        ([*QUICK, "--family", "two-parameter-exponential"], "--of scale"),
        ([*QUICK, "--family", "weibull", "--of", "rate"], "--guess must not be of the rate"),
        ([*QUICK, "--prob", "90"], "--prob must be"),
        ([*QUICK, "--seed", "-1"], "--seed must be"),
        ([*QUICK, "--match", "mean", "--strength", "1"], "use --match median"),
        ([*QUICK, "--shape-bounds", "1", "2"], "--shape-bounds needs a family"),
        ([*QUICK, "--header-row", "-1"], "--header-row must be"),
        ([*QUICK, "--time", "n=1"], "'n=1'"),
        ([*QUICK, "--sheet", "2"], "--sheet does not apply"),
        ([*QUICK, "--horizon", "-5"], "--horizon must be"),
        ([*QUICK, "--between", "1", "2"], "not allowed with"),
        ([*FANS[:2], "--between", "9", "2"], "--between has no valid range"),
        ([*QUICK, "--shape-between", "1", "2"], "--shape-between needs a family"),
        ([*QUICK, "--where", "lot"], "COLUMN=VALUE"),
        ([*QUICK, "--by", "lot"], "--by must"),
        ([*QUICK, "--stre", "2"], "unrecognized arguments"),
    ],
)
def test_a_mistake_gets_one_clear_line(complaint, arguments, words):
    assert words in complaint(*arguments)


def test_an_argument_becomes_a_flag_whatever_is_said_of_it(complaint, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("prob is too high, so lower strength=.")

    monkeypatch.setattr(cli.request, "analyze", refuse)
    assert "--prob is too high, so lower --strength." in complaint(*QUICK)


def test_the_report_is_printed_even_if_it_cannot_be_saved(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert cli.main([*QUICK, "--out", str(tmp_path / "taken")]) == 2
    out, err = capsys.readouterr()
    assert "Exact posterior" in out
    assert err.endswith("taken: is a file, not a directory.\n")
