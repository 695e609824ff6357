import json

import pytest

from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.summary import Summary


@pytest.mark.parametrize(("within", "kept"), [(True, None), (False, False)])
def test_a_stored_summary_drops_interruptions_by_cause_and_not_by_words(within, kept):
    crash = Failure(Cause.CRASHED, "agent 2", "OSError('a call was interrupted')")
    seen = [Failure(Cause.INTERRUPTED, "the monitor"), crash]
    stored = json.dumps(Summary("team", None, 1.0, within).with_failures(seen).to_dict())
    summary = Summary.from_dict(json.loads(stored)).cut_short_by(Failure(Cause.NO_VERDICT))
    assert summary.failures == ["The monitor ended without a verdict.", crash.sentence]
    assert summary.failure_causes == ["no_verdict", "crashed"]
    assert summary.within_budget is kept
