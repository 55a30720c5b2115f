"""A pytest plugin that fails a run in which a test is skipped unexpectedly."""

import re
from pathlib import Path

import pytest


def pytest_addoption(parser):
    group = parser.getgroup("skips")
    group.addoption("--defer-skips", type=Path, help="allow any skip, and list it in this file")
    group.addoption("--deferred", type=Path, help="allow the skips that this file lists")
    group.addoption(
        "--allow-skip", action="append", default=[], help="allow skips whose reason has this regex"
    )


def pytest_sessionfinish(session):
    options = session.config.option
    if hasattr(session.config, "workerinput"):  # Under xdist, only the controller sees every test.
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skips = {
        (report.nodeid.partition("[")[0], report.longrepr[2])
        for report in reporter.stats.get("skipped", [])
        if not any(re.search(allowed, report.longrepr[2]) for allowed in options.allow_skip)
    }
    if options.defer_skips:
        options.defer_skips.write_text("\n".join(sorted({test for test, _ in skips})))
        return
    deferred = options.deferred.read_text().splitlines() if options.deferred else []
    for test, reason in sorted(skips):
        if test not in deferred:
            reporter.write_line(f"\nUnexpected skip of {test}. {reason}", red=True)
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
