"""When BFD's interval grows, and when it shrinks."""

from sparemesh_topologies.lab.bfd_interval import BfdInterval


def seconds_until_shorter(interval):
    before, seconds = interval.ms, 0.0
    while interval.ms == before:
        seconds += interval.watch_seconds
        interval.note_sleep(interval.watch_seconds)
    return round(seconds)


def test_it_comes_down_by_the_steps_that_it_went_up_and_no_further():
    interval = BfdInterval(50, 50, calm_seconds=30)
    for _ in range(5):
        interval.note_false_alarm()
    steps = [interval.ms]
    while interval.watch_seconds:
        assert seconds_until_shorter(interval) == 30
        steps.append(interval.ms)
    interval.note_sleep(3600)
    assert [*steps, interval.ms] == [1000, 450, 150, 50, 50]


def test_it_stays_long_while_stalls_go_on_that_the_shorter_one_would_not_survive():
    interval = BfdInterval(50, 150, calm_seconds=30)
    for _ in range(10):
        for _ in range(400):
            interval.note_sleep(0.06)
        interval.note_sleep(0.12)
    assert interval.ms == 150
    assert seconds_until_shorter(interval) == 30


def test_each_relapse_doubles_the_wait_until_a_long_calm_is_seen():
    interval, waits = BfdInterval(12, 12, calm_seconds=10), []
    for _ in range(8):
        interval.note_false_alarm()
        waits.append(seconds_until_shorter(interval))
    assert waits == [10, 20, 40, 80, 160, 320, 320, 320]
    interval.note_sleep(3600)
    interval.note_false_alarm()
    assert seconds_until_shorter(interval) == 10
