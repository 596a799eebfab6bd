"""Publishing a run: the figures in the manual's pages, its plot, and the run itself."""

import re

from bench import runs
from bench.cases import DATA, ROOT
from bench.tables import BLOCKS

PAGES = (ROOT / "README.md", ROOT / "docs" / "performance.md", ROOT / "bench" / "README.md")
PLOT = ROOT / "docs" / "figures" / "work-precision.png"
PUBLISHED = DATA / "published.json"

_BLOCK = re.compile(r"(<!-- bench: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def with_figures(page: str, run: runs.Run) -> str:
    """The page with each marked block written anew."""
    return _BLOCK.sub(lambda block: f"{block[1]}\n{BLOCKS[block[2]](run)}\n\n{block[3]}", page)


def publish(run: runs.Run) -> None:
    from bench import plot

    if run.selection or run.failed:
        fault = (
            f"has only the benchmarks {run.selection!r}"
            if run.selection
            else f"failed {', '.join(run.failed)}"
        )
        raise runs.RunError(f"the docs are left as they were: this run {fault}")
    texts = [with_figures(page.read_text(encoding="utf-8"), run) for page in PAGES]
    plot.draw(run, PLOT)
    for page, text in zip(PAGES, texts, strict=True):
        page.write_text(text, encoding="utf-8")
    runs.save(run, PUBLISHED)
