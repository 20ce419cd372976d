import pandas as pd

from study.sweep.study_file import EXAMPLE


def test_the_example_runs_in_local_processes_and_more_power_reaches_further(psilink, tmp_path):
    # Shortened, and otherwise as it is shipped.
    study = tmp_path / "short.toml"
    text = EXAMPLE.read_text().replace("duration_s =", "duration_s = 0.24 #")
    study.write_text(text.replace("seeds =", "seeds = 1 #"))
    done = psilink("study", study, "--workers", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "6 finished, 0 failed" in done.stdout
    results = pd.read_parquet(tmp_path / "out" / "study-short" / "results.parquet")
    by_power = results.pivot(index="tx_power_dbm", columns="traffic.vehicles")
    assert (by_power.delivery_ratio.diff().dropna() > 0).all(axis=None)
    assert (by_power.radios.T.diff().dropna() > 0).all(axis=None)
