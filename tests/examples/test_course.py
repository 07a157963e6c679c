"""Every lesson runs as a notebook in a real kernel. Its own asserts hold what its text states."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

COURSE = Path(__file__).parents[2] / "examples" / "course"
LESSONS = sorted(COURSE.glob("[0-9]*.py"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)


def is_solution(cell):
    return "solution" in cell.metadata.get("tags", [])


def execute(notebook, folder):
    # A socket's path must be short, and the kernel must be this interpreter's own.
    with tempfile.TemporaryDirectory() as sockets:
        channel = {} if os.name == "nt" else {"transport": "ipc", "ip": f"{sockets}/kernel"}
        manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **channel
        )
        NotebookClient(notebook, manager, timeout=600).execute(cwd=folder, cleanup_kc=True)


def make_notebooks(*arguments):
    command = [sys.executable, COURSE / "make_notebooks.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@each_lesson
def test_a_lesson_runs_cleanly_and_draws(lesson, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    (folder := tmp_path / "empty").mkdir()
    notebook = jupytext.read(lesson)
    execute(notebook, folder)

    pictures = 0
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        drawn = sum("image/png" in output.get("data", {}) for output in outputs)
        assert drawn >= cell.source.splitlines().count("plt.show()")
        pictures += 0 if is_solution(cell) else drawn
        for output in outputs:
            if output.get("name") == "stderr":
                assert "Warning" not in output.text
            assert not output.get("data", {}).get("text/plain", "").startswith(("<Axes", "[<"))
            assert " at 0x" not in output.get("data", {}).get("text/plain", "")
    assert pictures >= 3
    assert not list(folder.iterdir())


@each_lesson
def test_each_exercise_has_a_checked_solution_that_nothing_else_needs(lesson):
    cells = jupytext.read(lesson).cells
    starts = [k for k, cell in enumerate(cells) if "### Exercise" in cell.source]
    assert len(starts) >= 3
    assert not any(map(is_solution, cells[: starts[0]]))
    for start, end in zip(starts, [*starts[1:], len(cells)], strict=True):
        question, words, *code = cells[start:end]
        assert not is_solution(question)
        assert all(map(is_solution, [words, *code]))
        assert words.source.startswith("**Solution.**")
        assert any("assert " in cell.source for cell in code)


@each_lesson
def test_a_lesson_is_listed_and_uses_the_public_api_alone(lesson):
    text = lesson.read_text("utf-8")
    title = re.search(r"^# # (.+)$", text, re.MULTILINE)[1]
    assert f"[{title}]({lesson.name})" in (COURSE / "README.md").read_text("utf-8")
    assert title in (COURSE.parents[1] / "docs" / "course.md").read_text("utf-8")
    assert not re.search(r"(from|import) scentree\.", text)


def test_the_students_edition_has_the_exercises_and_no_solutions(tmp_path):
    assert make_notebooks(tmp_path, "--no-solutions").returncode == 0
    assert len(list(tmp_path.iterdir())) == len(LESSONS) >= 8
    for lesson in LESSONS:
        notebook = nbformat.read(tmp_path / f"{lesson.stem}.ipynb", as_version=4)
        nbformat.validate(notebook)
        sources = [cell.source for cell in notebook.cells]
        wanted = [cell.source for cell in jupytext.read(lesson).cells if not is_solution(cell)]
        assert [source for source in sources if source] == wanted
        assert sources.count("") == sum("### Exercise" in source for source in sources)


def test_notebooks_are_replaced_only_on_request(tmp_path):
    answers = tmp_path / f"{LESSONS[-1].stem}.ipynb"
    answers.write_text("my answers")
    refused = make_notebooks(tmp_path)
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert list(tmp_path.iterdir()) == [answers] and answers.read_text() == "my answers"

    assert make_notebooks(tmp_path, "--overwrite").returncode == 0
    assert any(map(is_solution, nbformat.read(answers, as_version=4).cells))
