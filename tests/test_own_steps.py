"""Users' steps: in a notebook, in a package, and on workers."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from support import assert_same, cli, joined, save_days, series

import xneon
from xneon._steps import registry

DS = series(600 * np.arange(288), x=np.sin(np.arange(288)), y=np.ones(288))
CELL = """
import numpy as np
import xneon

SAMPLES, LIMITS = 5, {"x": np.array(0.6), "others": {"a", "b"}}

def spread(x):
    return x.rolling(time=SAMPLES, center=True).std()

@xneon.step(reads=["var"], reach="1h")
def flag_restless(ds, var, factor=1):
    return ds.neon.flag_when(var, "restless", spread(ds[var]), above=factor * LIMITS[var].item())
"""
RECIPE = {
    "steps": [{"step": "flag_restless", "var": "x"}, {"step": "aggregate", "window": "1h"}],
    "output": {"period": "day"},
}


@pytest.fixture(autouse=True)
def forget_steps(monkeypatch):
    monkeypatch.setattr(registry, "_USERS", {})


@pytest.fixture
def run(tmp_path):
    save_days(DS, tmp_path / "l0")
    return lambda content=RECIPE, client=None: xneon.reprocess(
        content, tmp_path / "l0", tmp_path / "l1", client
    )


def notebook(cell=CELL, name="__main__"):
    exec(cell, scope := {"__name__": name})
    return scope


def install(folder, name, code, target="flag_restless"):
    (folder / f"{name}-1.dist-info").mkdir(parents=True)
    (folder / f"{name}-1.dist-info/METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (folder / f"{name}-1.dist-info/entry_points.txt").write_text(
        f"[xneon.steps]\n{target} = {name}:{target}\n"
    )
    (folder / f"{name}.py").write_text(code)


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    folder = tmp_path / "site-packages"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    yield folder
    for path in folder.glob("*.py"):
        sys.modules.pop(path.stem, None)


def test_a_notebooks_step_in_a_pipe_a_recipe_and_on_workers(run, client, tmp_path):
    piped = DS.pipe(notebook()["flag_restless"], "x")
    assert piped.history.endswith("xneon: flag_restless(var='x', factor=1)")
    expected = piped.neon.aggregate("1h")
    assert 0 < expected.x_count.sum() < 288
    assert_same(DS.neon.process(RECIPE)["1h"], expected)
    assert len(run(client=client).written) == 2
    assert_same(joined(tmp_path / "l1", "*.nc"), expected)


@pytest.mark.parametrize(
    ("old", "new", "redone"),
    [
        ("import xneon", "import xneon  # a comment\n\n", 0),
        ("factor * L", "2 * factor * L", 2),
        ("factor=1", "factor=2", 2),
        (".std()", ".var()", 2),
        ("= 5,", "= 7,", 2),
        ("0.6", "0.7", 2),
        ('"1h"', '"2h"', 2),
    ],
)
def test_a_change_to_its_code_makes_outputs_out_of_date(run, old, new, redone):
    notebook()
    run()
    notebook(CELL.replace(old, new))
    assert len(run().written) == redone


@pytest.mark.parametrize("line", ["import mine; one = mine.one", "from mine import one"])
def test_a_helper_that_is_imported_inside_the_step_is_watched(run, tmp_path, monkeypatch, line):
    monkeypatch.syspath_prepend(tmp_path)
    notebook(CELL.replace("    return ds.", f"    {line}\n    factor = one()\n    return ds."))
    for value, reason in ((1, "it is new"), (1.25, "the code of a step changed")):
        (tmp_path / "mine.py").write_text(f"def one():\n    return {value}")
        importlib.invalidate_caches()
        assert set(run().reasons.values()) == {reason}
        del sys.modules["mine"]


def test_outputs_stay_current_in_another_process(run, tmp_path):
    script = f"{CELL}\nprint(xneon.reprocess({RECIPE!r}, 'l0', 'l1'))"
    printed = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        for _ in range(2)
    ]
    assert ["2 written" in each for each in printed] == [True, False]


def test_a_packages_step_on_the_command_line_beside_a_broken_plugin(run, plugins, tmp_path):
    install(plugins, "station", CELL)
    install(plugins, "broken", "import no_such_module", "flag_other")
    (tmp_path / "recipe.toml").write_text(
        '[output]\nperiod = "day"\n[[steps]]\nstep = "flag_restless"\nvar = "x"\n'
        '[[steps]]\nstep = "aggregate"\nwindow = "1h"'
    )
    arguments = ("process", "recipe.toml", "l0", "-o", "l1", "--workers", 2)
    result = cli(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(plugins)})
    assert result.returncode == 0
    assert "The plugin 'flag_other' (broken:flag_other) failed on import" in result.stderr
    with pytest.warns(xneon.XneonWarning, match="no_such_module"):
        assert_same(joined(tmp_path / "l1", "*.nc"), DS.neon.process(RECIPE)["1h"])
    with pytest.raises(xneon.RecipeError, match=r"'flag_other' cannot be used.*no_such_module"):
        DS.neon.process({"steps": [{"step": "flag_other"}]})
    assert DS.neon.process({"steps": RECIPE["steps"][1:]})["1h"].x_count[0] == 6


def test_a_worker_that_lacks_a_package(run, client, plugins):
    install(plugins, "station", CELL)
    with pytest.warns(xneon.XneonWarning, match="A worker lacks the step 'flag_restless'"):
        assert run(client=client).written == []


def test_a_worker_that_lacks_a_module_of_a_notebooks_step(run, client, plugins):
    (plugins / "helpers.py").write_text("def one():\n    return 1")
    notebook("import helpers" + CELL.replace("factor *", "helpers.one() *"))
    with pytest.warns(xneon.XneonWarning, match=r"lacks the step 'flag_restless'.*'helpers'"):
        assert run(client=client).written == []


def test_a_step_that_cannot_be_sent(run, client):
    notebook("import threading\nLOCK = threading.Lock()" + CELL.replace("factor *", "bool(LOCK) *"))
    with pytest.warns(xneon.XneonWarning, match="'flag_restless' cannot be sent to a worker"):
        assert run(client=client).written == []


def test_a_variable_that_a_step_does_not_declare(run, tmp_path):
    content = RECIPE | {"steps": [RECIPE["steps"][0], RECIPE["steps"][1] | {"variables": "x"}]}
    cell = CELL.replace("spread(ds[var])", "ds['y']")
    notebook(cell)
    with pytest.warns(xneon.XneonWarning, match=r"\(flag_restless\) failed: KeyError.*reads="):
        run(content)
    notebook(cell.replace('reads=["var"], ', ""))
    assert len(run(content).written) == 2


def test_a_name_that_is_taken(plugins):
    with pytest.raises(xneon.XneonError, match="a step 'flag', but xneon has one"):
        notebook(CELL.replace("flag_restless", "flag"))
    notebook()
    with pytest.raises(xneon.XneonError, match="'flag_restless', but __main__ has one"):
        notebook(name="other")
    install(plugins, "station", CELL)
    with pytest.raises(xneon.RecipeError, match="station declares a step 'flag_restless'"):
        DS.neon.process(RECIPE)


def test_an_unknown_step_gets_the_near_names():
    notebook()
    with pytest.raises(
        xneon.RecipeError, match=r"no step 'flag_restles'. Did you mean 'flag_restl"
    ):
        DS.neon.process({"steps": [{"step": "flag_restles"}]})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["var"]', '["x"]', "reads has 'x', which is no argument of 'flag_restless'"),
        ('"1h"', '"soon"', "reach='soon' is not a positive length of time"),
        ("return ds.", "ds.", "'flag_restless' gave a NoneType"),
    ],
)
def test_a_bad_declaration(old, new, message):
    with pytest.raises(xneon.XneonError, match=message):
        notebook(CELL.replace(old, new))["flag_restless"](DS, "x")


def test_a_recipe_gives_a_step_its_thresholds_and_any_keywords():
    @xneon.step(reads="var")
    def checked(ds, var, limits: xneon.Thresholds, strict: bool, **attrs):
        return ds.assign_attrs(attrs, step=limits.step, strict=str(strict))

    table = {"step": "checked", "var": "x", "limits": {"step": 2}, "strict": False, "by": "me"}
    attrs = DS.neon.process({"steps": [table]})["samples"].attrs
    assert (attrs["step"], attrs["strict"], attrs["by"]) == (2, "False", "me")
