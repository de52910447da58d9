"""Does a study's runs in the order given, and prints the work that each had on its clock.

The clocks count calls, so that no machine's speed enters.
"""

import json
import sys
import time

from cachopt.study.plan import make_plan
from support import records_of

calls = 0


def count(*_):
    global calls
    calls += 1


plan = make_plan(json.loads(sys.argv[1]))
time.process_time = time.monotonic = lambda: calls
sys.setprofile(count)
records = records_of(plan, plan.tasks)
sys.setprofile(None)
work = {
    task.optimizer.label: [record["cpu_seconds"], record["seconds"]]
    for task, record in zip(plan.tasks, records, strict=True)
}
print(json.dumps(work))
