"""The README's and the manual's examples run, and what the manual names exists."""

import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot
from support import cli

import xneon
from xneon import _recipe

ROOT = Path(__file__).parent.parent
PAGES = {x.name: x.read_text("utf-8") for x in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
BLOCK = re.compile(r"(?ms)(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```")


def run_commands(script):
    for line in script.splitlines():
        if line.startswith("xneon "):
            command, _, file = line.partition(" > ")
            result = cli(*shlex.split(command, comments=True)[1:])
            assert result.returncode == 0, line
            if file:
                Path(file.split()[0]).write_text(result.stdout, "utf-8")


@pytest.mark.parametrize("page", sorted(name for name in PAGES if BLOCK.search(PAGES[name])))
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for file, language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        elif language == "toml":
            assert _recipe.load(tomllib.loads(code)).document.steps
            Path(file or "unnamed.toml").write_text(code, "utf-8")
        elif language != "text":  # which needs the reader's own files
            assert language == "sh"
            run_commands(code)
    pyplot.close("all")


def specification_rows():
    rows = (line.strip("| ").split(" | ") for line in PAGES["specifications.md"].splitlines())
    return [row for row in rows if len(row) == 5 and row[3].startswith("`")]


def test_the_table_of_specifications_names_real_code_and_tests():
    for *_, code, test in specification_rows():
        if "/" in code:
            assert (ROOT / "xneon" / code.strip("`")).is_file()
        else:
            module, _, name = code.strip("`").rpartition(".")
            assert hasattr(import_module(f"xneon.{module}"), name), code
        file, name = test.strip("`").split("::")
        assert f"\ndef {name}(" in (ROOT / "tests" / file).read_text("utf-8"), test


@pytest.mark.parametrize(
    ("document", "equations", "tables"),
    [
        ("TRAATS", 24, "3-1 4-1 5-1 5-2 6-1 6-2"),
        ("Humidity", 25, "1 2 3 4 5 6"),
        ("UVH", 2, ""),
        ("Wei", 9, "1 2 3 4 5 6 7"),
    ],
)
def test_the_table_of_specifications_is_complete(document, equations, tables):
    def listed(kind):
        items = (row[1] for row in specification_rows() if row[0] == document)
        return {x for item in items if item.startswith(kind) for x in re.findall(r"[\d-]+", item)}

    assert listed("Eq.") == {str(number) for number in range(1, equations + 1)}
    assert listed("Table") == set(tables.split())


def test_the_api_page_lists_all_that_is_public():
    assert set(re.findall(r"::: xneon\.(\w+)\n", PAGES["api.md"])) == {*xneon.__all__} - {
        "__version__"
    }
