"""The code in the manual and the docstrings runs, and the reference is up to date."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import gtfcore as gtf

ROOT = Path(__file__).parent.parent
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gtf.__path__, "gtfcore.")
    if not module.ispkg and not re.search("estimators|_kernels|_blocks", module.name)
]


def needs(*packages):
    for package in packages:
        pytest.importorskip(package)


def script(name):
    if not (ROOT / name).exists():
        pytest.skip("needs a checkout")
    return str(ROOT / name)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    if name == "gtfcore.distributed":
        needs("dask.array")
    names, runner = vars(importlib.import_module(name)), doctest.DocTestRunner()
    for item in names.values():
        if getattr(item, "__module__", None) in (name, "gtfcore") and callable(item):
            for test in doctest.DocTestFinder().find(item, name, module=False, globs=dict(names)):
                runner.run(test)
    assert runner.failures == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("page", "packages"),
    [
        ("README.md", ["matplotlib", "skimage"]),
        (
            "docs/guide.md",
            ["matplotlib", "skimage", "anndata", "geopandas", "libpysal", "ruptures"],
        ),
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


def test_the_api_reference_matches_the_docstrings():
    needs("sklearn", "dask.array")
    rendered = runpy.run_path(script("tools/api_reference.py"))["render"]()
    assert rendered == (ROOT / "docs/api.md").read_text("utf-8"), "run tools/api_reference.py"


def test_the_demo(capsys):
    needs("matplotlib")
    runpy.run_path(script("examples/demo.py"), run_name="__main__")
    assert "3 clusters" in capsys.readouterr().out
    assert Path("demo.png").stat().st_size > 10_000
