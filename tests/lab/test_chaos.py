from benchmarks.chaos import run_chaos


def test_a_short_chaos_run_loses_nothing_and_keeps_every_state_true():
    done = run_chaos(steps=50, kills=3, seed=1)
    assert done["Steps: kill_controller"] == 3
    assert done["States checked: protected"]
    assert done["States checked: degraded"] + done["States checked: down"]
