from io import StringIO

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pylimmatrend import simulate
from pylimmatrend.cli import main

QUICK = ["--replicates", "3", "--workers", "1", "--method", "limma_trend", "oracle"]
NAME = "stress_twopoint_df4_pct10_n500"


def expected(setting, **options):
    return simulate.run(setting, ["limma_trend", "oracle"], replicates=3, workers=1, **options)


def test_the_table_goes_to_standard_output_and_the_summary_to_standard_error(capsys):
    assert main(["simulate", NAME, "--seed", "5", "--draws", "2", "--alpha", "0.1", *QUICK]) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(StringIO(out), sep="\t")
    assert_frame_equal(table, expected(NAME, seed=5, draws=2, alpha=0.1))
    assert f"{100 * table['power'][0]:.1f} ±" in err


def test_an_own_setting_with_a_file_and_a_checkpoint(tmp_path, capsys):
    own = "--groups 2 4 --rows 400 --prior points:1,5 --trend flat --effect-share 0.2 --effect-sd 3"
    files = ["-o", str(tmp_path / "out.csv"), "--checkpoint", str(tmp_path / "run.jsonl")]
    assert main(["simulate", *own.split(), "-q", *files, *QUICK]) == 0
    assert capsys.readouterr() == ("", "")
    setting = simulate.Setting(
        "custom",
        groups=(2, 4),
        rows=400,
        prior=simulate.PointMasses((1, 5)),
        trend="flat",
        effect_share=0.2,
        effect_sd=3,
    )
    assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected(setting))
    assert main(["simulate", *own.split(), "--seed", "1", *files, *QUICK]) == 2


def test_an_altered_setting_gets_another_name(capsys):
    assert main(["simulate", "unbalanced", "--rows", "200", "--effect-share", "0", *QUICK]) == 0
    row = pd.read_csv(StringIO(capsys.readouterr().out), sep="\t").iloc[0]
    assert (row["setting"], row["rows"], row["df_residual"]) == ("unbalanced_custom", 200, 10)
    assert pd.isna(row["power"])


def test_listing(capsys):
    assert main(["simulate", "--list", "paper"]) == 0
    assert len(capsys.readouterr().out.split()) == 26


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Name a setting"),
        ("tabel1", "closest: 'table1'"),
        ("table1 --method orcale", "closest: 'oracle'"),
        ("--prior gamma:2", "invchi2:4"),
        ("--prior invchi2:-1", "positive"),
        ("table1 -o out.pdf", "End it in .tsv"),
        ("table1 -o absent/out.tsv", "does not exist"),
        ("table1 -o out.tsv --checkpoint out.tsv", "replace the checkpoint"),
        ("table1 --method paper --draws 5", "sees the effects"),
    ],
)
def test_bad_input_is_one_message(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", *words.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert message in err
