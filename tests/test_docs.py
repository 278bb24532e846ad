"""The code in the manual and the docstrings runs. The gallery is run by Sphinx."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import gtfcore as gtf

ROOT = Path(__file__).parent.parent
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gtf.__path__, "gtfcore.")
    if not module.ispkg and not re.search("_kernels|_blocks", module.name)
]


def needs(*packages):
    for package in packages:
        pytest.importorskip(package)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        """On Windows, NumPy 1 names the type of 64-bit integers, as they are not its default."""
        return super().check_output(want, got.replace(", dtype=int64", ""), optionflags)


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    if name == "gtfcore.distributed":
        needs("dask.array")
    if name == "gtfcore.estimators":
        needs("sklearn")
    names, runner = vars(importlib.import_module(name)), doctest.DocTestRunner(Checker())
    for item in names.values():
        if getattr(item, "__module__", None) in (name, "gtfcore") and callable(item):
            for test in doctest.DocTestFinder().find(item, name, module=False, globs=dict(names)):
                if find_spec("matplotlib") or ".plot(" not in test.docstring:
                    runner.run(test)
    assert runner.failures == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("page", "packages"),
    [
        ("README.md", ["matplotlib"]),
        ("docs/index.md", []),
        ("docs/guide.md", ["matplotlib", "pandas", "ruptures"]),
        ("docs/changes.md", ["pandas", "dask.array"]),
        ("docs/regions.md", []),
        ("docs/embedding.md", ["sklearn", "joblib", "distributed"]),
        ("docs/distributed.md", ["distributed", "zarr"]),
    ],
)
def test_the_manuals_code(page, packages):
    """A line that ends in `# -> value` must give that value."""
    needs(*packages)
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S))
    checked, claims = re.subn(r"(?m)^( *)(.+?)  # -> (.+)$", r"\1assert (\2) == (\3), \2", code)
    assert claims
    exec(compile(checked, page, "exec"), {"__name__": "__main__"})


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|png))", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_demo(capsys):
    needs("matplotlib")
    if not (demo := ROOT / "examples/demo.py").exists():
        pytest.skip("needs a checkout")
    runpy.run_path(str(demo), run_name="__main__")
    assert "3 clusters" in capsys.readouterr().out
    assert Path("demo.png").stat().st_size > 10_000
