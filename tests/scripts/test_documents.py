"""The code in a document, with the document's own line numbers."""

import json
from pathlib import Path

import pytest

from samplercheck.errors import InputError
from samplercheck.scripts.documents import read_source

MARKDOWN = """\
# Title
```{r setup, echo = FALSE}
a <- 1
```
```{r, eval=FALSE}
stop("never")
```
````markdown
```{r}
stop("an example in the text")
```
````
```{r}
#| eval: false
stop("never")
```
```{python}
raise
```
  ```{R}
  b <- 2
  ```
"""


def notebook(*cells, **layout):
    cells = [{"cell_type": kind, "source": text.splitlines(True)} for kind, text in cells]
    Path("fit.ipynb").write_text(json.dumps({"cells": cells, "metadata": {}}, **layout))
    return read_source(Path("fit.ipynb"))


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_document_keeps_its_lines_and_says_what_is_left_out(encoding, end):
    Path("fit.qmd").write_text(MARKDOWN, encoding, newline=end)
    source = read_source(Path("fit.qmd"))
    code = {n: line for n, line in enumerate(source.code.split("\n"), 1) if line}
    assert (source.language, code) == ("r", {3: "a <- 1", 21: "b <- 2"})
    assert [part.split()[4] for part in source.left_out] == ["5", "13", "17"]


def test_a_notebook_loses_its_magics_but_not_the_code_that_looks_like_them():
    source = notebook(
        ("code", "%matplotlib inline\nif True:\n    !ls\nfiles = !ls"),
        ("markdown", "Words"),
        ("code", "%%time\nn = 5\n%time a = (7\n    %n)\nb = a != 2"),
        ("code", "%%bash\nexit 1"),
    )
    names = {}
    exec(source.code, names)
    assert (names["a"], names["b"], len(source.left_out)) == (2, False, 4)


def test_a_place_in_a_notebook_has_the_cell_and_the_line_of_the_file():
    source = notebook(("code", "a = 1"), ("markdown", "b = 2"), ("code", "a = 1\nb = 2"), indent=1)
    place, _, line = source.place(3).rpartition(":")
    assert place == "cell 3, line 2, fit.ipynb"
    lines = Path("fit.ipynb").read_text().split("\n")
    assert int(line) == max(n for n, text in enumerate(lines, 1) if "b = 2" in text)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("fit.Rmd", "Words\n```{r}\na <- 1\n", "fit.Rmd:2: this chunk is never closed"),
        ("fit.Rmd", "```{r, eval=F}\na <- 1\n```", "no R or Python code .* eval is false"),
        ("fit.ipynb", "[1]", "is not a Jupyter notebook"),
        ("fit.ipynb", '{"cells": [], "metadata": {"kernelspec": {"language": "julia"}}}', "julia"),
    ],
)
def test_a_document_that_cannot_be_run_is_refused(name, text, said):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=said.replace("eval is", r"\(eval is")):
        read_source(Path(name))
