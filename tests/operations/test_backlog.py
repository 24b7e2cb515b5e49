"""A backlog is solved several revolutions to a job. That must change no result, and hold up no live pass."""

from dataclasses import replace

import numpy as np
import pytest

from operations import outcomes, solving
from station import worker
from store import jobs, revolutions
from tests.operations.test_joint import ALL, Archive
from tests.sql import run, scalar

REVS = range(1, 6)


class Queue(Archive):
    """Takes and finishes jobs as procrastinate's worker does, by its own functions."""

    def __init__(self, store):
        super().__init__(store)
        self.worker_id = self.write(scalar, "SELECT * FROM procrastinate_register_worker_v1()")

    def backlog(self, *revs):
        self.add(*revs, solve=False)
        self.write(run, "UPDATE revolutions SET quiet = true")
        self.write(run, "UPDATE procrastinate_jobs SET priority = 0, scheduled_at = NULL")
        return self

    def fetch(self):
        job = self.write(scalar, f"SELECT to_json(procrastinate_fetch_job_v2(NULL, {self.worker_id}))")
        return job["id"] and (job["args"]["revolution_id"], job["id"])

    def finish(self, job_id):
        self.write(run, f"SELECT procrastinate_finish_job_v1({job_id}, 'succeeded', true)")

    def run_one(self):
        if job := self.fetch():
            worker.solve_revolution(self.store, *job)
            self.finish(job[1])
        return bool(job)

    def run_all(self):
        """Returns how many jobs it took."""
        return len(list(iter(self.run_one, False)))

    def pending(self):
        return {one.rev for one in self.write(revolutions.listing, ALL, state="pending").items}

    def waiting(self):
        sql = (
            "SELECT array_agg(rev) FROM procrastinate_jobs j, revolutions r WHERE r.id::text = queueing_lock"
        )
        return set(self.write(scalar, f"{sql} AND j.status = 'todo'") or ())

    def results(self):
        return {rev: one.model_dump(exclude={"id", "solved_at"}) for rev, one in self.served().items()}

    def solve_again_singly(self):
        self.write(run, "DELETE FROM attitudes")
        self.write(jobs.request, list(self.ids.values()), quiet=True)
        self.solve()


@pytest.fixture
def queue(store, monkeypatch):
    monkeypatch.setattr(worker, "_BATCH_S", np.inf)  # however slow the machine
    return Queue(store).backlog(*REVS)


def while_solving(monkeypatch, rev, happen):
    solve = solving.solve

    def interrupted(db, task):
        if task.revolution.rev == rev:
            happen()
        return solve(db, task)

    monkeypatch.setattr(solving, "solve", interrupted)


def test_a_backlog_shares_one_job_and_gives_what_single_jobs_give(queue):
    assert queue.run_one()
    assert not queue.pending() and not queue.waiting()
    together = queue.results()
    assert list(together) == list(REVS)
    queue.solve_again_singly()
    assert queue.results() == together


def test_an_attitude_is_announced_as_it_is_stored_even_if_its_tape_is_arriving(queue):
    queue.write(run, "UPDATE tapes SET arriving = true WHERE rev = 2")
    queue.run_one()
    assert queue.announced() == [one.to_json() for one in queue.served().values()]
    assert [one["rev"] for one in queue.announced() if one["provisional"]] == [2]


def test_a_revolution_is_settled_by_neighbours_of_its_own_batch(queue, monkeypatch):
    prepare = solving.prepare

    def with_one_blinded(db, seen):
        """A minute of the Sun angle and the field leaves a mirror."""
        tasks = prepare(db, seen)
        for k, task in enumerate(tasks):
            if task.revolution.rev == 3:
                none = np.full(len(task.measurements), np.nan)
                blind = replace(task.measurements, chord1_s=none, chord2_s=none)
                tasks[k] = replace(task, measurements=blind.select(slice(15)))
        return tasks

    monkeypatch.setattr(solving, "prepare", with_one_blinded)
    queue.run_one()
    assert queue.served()[3].quality == "ambiguous" and queue.pending() == queue.waiting() == {3}
    assert queue.run_all() == 1
    assert queue.served()[3].settled_by == "neighbours"


def test_a_live_revolution_takes_no_backlog_with_it(queue):
    queue.write(jobs.request, [queue.ids[4]])
    queue.run_one()
    assert queue.pending() == queue.waiting() == {1, 2, 3, 5}


def test_a_batch_gives_way_to_a_live_pass_after_the_solve_in_hand(queue, monkeypatch):
    while_solving(monkeypatch, 2, lambda: queue.add(9, solve=False))
    queue.run_one()
    assert queue.pending() == queue.waiting() == {3, 4, 5, 9}
    queue.run_one()
    assert queue.pending() == {3, 4, 5}
    assert queue.run_all() == 1 and not queue.pending()


def test_slow_solves_are_put_back_for_other_workers(queue, monkeypatch):
    monkeypatch.setattr(worker, "_BATCH_S", 0)
    queue.run_one()
    assert queue.pending() == queue.waiting() == {2, 3, 4, 5}


def test_a_request_that_comes_during_a_batch_is_not_lost(queue, monkeypatch):
    while_solving(monkeypatch, 5, lambda: queue.write(jobs.request, [queue.ids[2]], quiet=True))
    queue.run_one()
    assert queue.pending() == queue.waiting() == {2}


def test_one_revolution_that_always_fails_does_not_take_its_batch_down(queue, monkeypatch):
    while_solving(monkeypatch, 3, lambda: 1 / 0)
    for _ in range(outcomes.MAX_FAILURES):
        queue.write(run, "UPDATE procrastinate_jobs SET scheduled_at = NULL")
        queue.run_all()
    assert set(queue.served()) == {1, 2, 4, 5}
    listed = queue.write(revolutions.listing, ALL).items
    assert {one.rev: one.state for one in listed if one.reason} == {3: "failed"}


@pytest.mark.parametrize("ending", ["the worker dies", "the job ends with nothing stored"])
def test_what_a_job_took_over_is_queued_again_only_when_that_job_is_gone(queue, ending):
    revolution_id, job_id = queue.fetch()
    assert queue.write(jobs.take_over, job_id, revolution_id, 3) == [queue.ids[rev] for rev in (2, 3, 4)]
    queue.write(run, "UPDATE procrastinate_workers SET last_heartbeat = now() + interval '1 hour'")
    queue.write(outcomes.rescue)
    assert queue.waiting() == {5}
    if ending == "the worker dies":
        queue.write(run, "UPDATE procrastinate_workers SET last_heartbeat = now() - interval '1 hour'")
    else:
        queue.finish(job_id)
    queue.write(outcomes.rescue)
    assert queue.waiting() == set(REVS)
    # Any of them may have killed the worker, so each then goes alone.
    assert queue.run_all() == (5 if ending == "the worker dies" else 1)
    assert not queue.pending()
