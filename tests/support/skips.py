"""A pytest plugin. With --strict-skips, a test fails if it skips for want of what CI installs.

PYTEST_DONT_REWRITE, since conftest imports it before pytest does.
"""

import shutil

import pytest

NO_DATA = "needs real speech; set KALDI_NSGT_DATA"
NO_KALDI_ROOT = "needs Kaldi's steps/ and utils/; set KALDI_ROOT"
NO_KALDI_PROGRAMS = "needs Kaldi's programs, on PATH or built under KALDI_ROOT; see docs/kaldi.md"


def pytest_addoption(parser):
    parser.addoption("--strict-skips", action="store_true", help="fail on an unexpected skip")


def is_expected(reason):
    if reason == NO_KALDI_PROGRAMS:
        return not shutil.which("micromamba")
    return reason in (NO_DATA, NO_KALDI_ROOT)


def judged(report, config):
    if config.getoption("strict_skips") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if not is_expected(reason):
            report.outcome, report.longrepr = "failed", f"Unexpected skip: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return judged((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return judged((yield), collector.config)
