from hypothesis import given
from hypothesis import strategies as st

from kaldi_nsgt.extraction.shares import Task, divide
from kaldi_nsgt.io.data_dir import AudioEntry


def tasks_of(weights):
    return [Task(AudioEntry(str(n), str(n)), "", None, None, w) for n, w in enumerate(weights)]


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=40), st.integers(1, 40))
def test_every_job_gets_some_and_none_much_more_than_its_part(weights, jobs):
    tasks, jobs = tasks_of(weights), min(jobs, len(weights))
    shares = divide(tasks, jobs)
    assert [task for share in shares for task in share] == tasks
    assert len(shares) == jobs
    assert all(shares)
    longest = max(sum(task.weight for task in share) for share in shares)
    assert longest <= sum(weights) / jobs + 2 * max(weights)


def test_long_utterances_make_short_shares():
    assert list(map(len, divide(tasks_of([9] * 10 + [1] * 90), 2))) == [10, 90]
    assert list(map(len, divide(tasks_of([0] * 9), 3))) == [3, 3, 3]
