"""A pytest plug-in that tests a price book against folders of tasks with expected costs, one test for each case.

pytest loads it in every project where taskmeter is installed, so it imports the rest only when it meets such a folder.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from taskmeter.services.preview.fixtures import Suite


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.name == "tasks.jsonl" and any(file_path.parent.glob("prices.*")):
        return FixtureFolder.from_parent(parent, path=file_path)
    return None


class FixtureFolder(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from pricing.errors import TaskmeterError
        from taskmeter.services.preview.fixtures import Suite
        from worker import settings
        from worker.runtime import Runtime

        try:
            self.runtime = Runtime(settings.load())
            suite = Suite(self.runtime, self.path.parent, self.runtime.load_mapping())
        except TaskmeterError as error:
            raise self.CollectError(str(error)) from None
        if suite.rejected:
            raise self.CollectError("\n".join(map(str, suite.rejected)))
        for task_id in suite.tasks:
            yield FixtureCase.from_parent(self, name=ascii(task_id)[1:-1], suite=suite, task_id=task_id)

    def teardown(self) -> None:
        self.runtime.close()


class FixtureCase(pytest.Item):
    def __init__(self, *, name: str, parent: FixtureFolder, suite: "Suite", task_id: str) -> None:
        super().__init__(name, parent)
        self._suite = suite
        self._task_id = task_id

    def runtest(self) -> None:
        from pricing.common.exact_json import dumps_readable

        [case] = self._suite.run_cases([self._task_id])
        if case.difference:
            lines = [case.difference, f"expected {dumps_readable(case.expect)}", f"got      {dumps_readable(case.got)}"]
            pytest.fail("\n".join([*lines, *case.explain()]), pytrace=False)

    def reportinfo(self) -> tuple[Path, None, str]:
        return self.path, None, f"{self.path.parent.name}: {self.name}"
