"""MkDocs hooks: add the pages that live outside this folder, and typeset the equations."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
MODULES = "controllers identification evaluation disturbances files linear oco dac performative"
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files, config):
    pages = {"index.md": "README.md", "CHANGELOG.md": "CHANGELOG.md"}
    pages["examples/tour.ipynb"] = "examples/tour.ipynb"
    texts = {page: (ROOT / name).read_text(encoding="utf-8") for page, name in pages.items()}
    for name in MODULES.split():
        texts[f"api/{name}.md"] = f"# olcontrol.{name}\n\n::: olcontrol.{name}\n"
    for path in ROOT.glob("examples/**/*.py"):
        name, code = path.relative_to(ROOT), path.read_text(encoding="utf-8")
        texts[name.with_suffix(".md").as_posix()] = f"# {name}\n\n```python\n{code}```\n"
    for page, text in texts.items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where the README and the examples are a folder up."""
    return re.sub(r"\]\((?:docs/|\.\./)", "](", markdown).replace(".py)", ".md)")


def on_page_content(page_html, **_):
    """Browsers typeset MathML themselves, so the site needs no script from elsewhere."""

    def typeset(found):
        if found[1] == "div":
            return f"<p>{convert(html.unescape(found[2]), display='block')}</p>"
        return convert(html.unescape(found[2]))

    return EQUATION.sub(typeset, page_html)
