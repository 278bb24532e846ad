"""Write docs/api.md from the docstrings. The tests check that the page is up to date."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gtfcore as gtf

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
FIRST = [
    "segment",
    "denoise",
    "path",
    "classify",
    "anneal",
    "spectral",
    "objective",
    "lower_bound",
    "cut_size",
    "Graph",
    "Fit",
    "Posterior",
]
HEAD = """# API reference

This page is written from the docstrings by `tools/api_reference.py`. Everything on it is public and
keeps working in later releases; anything else, and any name with a leading underscore, may change.
[Input](input.md) describes the forms that graphs, signals and labels may take.
"""


def signature(name: str, item: Any) -> str:
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def markdown(item: Any) -> str:
    """Turn the NumPy-style sections into lists and code blocks."""
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(item) or "")
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        lines = []
        for entry in re.split(r"\n(?=\S)", body):
            head, *text = (line.strip() for line in entry.splitlines())
            names, _, kind = head.partition(" : ")
            label = names if title == "Returns" else f"`{names}`" + f" ({kind})" * bool(kind)
            lines.append(f"- {label}" + f": {' '.join(text)}" * bool(text))
        parts.append(f"{title}:\n\n" + "\n".join(lines))
    return "\n\n".join(parts)


def describe(name: str, item: Any) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(item) or item is gtf.Graph or hasattr(item, "fit"):
        yield f"`{signature(name, item)}`"
    yield markdown(item)
    for member, raw in vars(item).items() if inspect.isclass(item) else ():
        if member.startswith(("_", "set_")):
            continue
        if inspect.isfunction(raw) or isinstance(raw, classmethod):
            method = getattr(item, member)
            yield f"#### `{signature(f'{name}.{member}', method)}`\n\n{markdown(method)}"
        elif "property" in type(raw).__name__:
            yield f"`{name}.{member}`: {markdown(raw)}"


def render() -> str:
    parts = [HEAD.strip()]
    for module in gtf, gtf.datasets, gtf.metrics, gtf.baselines, gtf.estimators, gtf.distributed:
        parts.append(f"## {module.__name__}")
        for name in dict.fromkeys([*FIRST, *module.__all__] if module is gtf else module.__all__):
            if not inspect.ismodule(item := getattr(module, name)):
                parts.extend(describe(name, item))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
