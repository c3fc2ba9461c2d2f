import re
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest

from support.command import COMMAND


class StudyFolder:
    """A study's plan and database in a temporary folder."""

    origin = "https://team.test"

    def __init__(self, folder):
        self.folder = folder
        self.database = folder / "study.db"

    @contextmanager
    def serving(self, plan, *flags):
        """Runs the real command and gives its URL. It is killed at the end, so what it acknowledged must be on disk."""
        plan_file = self.folder / "plan.json"
        plan.save(plan_file)
        files = ["--plan", plan_file, "--database", self.database]
        command = [*COMMAND, "study", "serve", *files, "--origin", self.origin, "--port", "0", *flags]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                first_message = process.stderr.readline()
                yield re.search(r"http://127\.0\.0\.1:\d+", first_message)[0]
            finally:
                process.kill()

    def select(self, query):
        with closing(sqlite3.connect(self.database)) as connection:
            return connection.execute(query).fetchall()


@pytest.fixture(scope="session")
def new_study(tmp_path_factory):
    """Makes a `StudyFolder`, for a fixture of any scope."""
    return lambda: StudyFolder(tmp_path_factory.mktemp("study"))
