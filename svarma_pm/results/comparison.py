"""A DataFrame whose LaTeX keeps its names as text and its doubts as notes."""

import os
from typing import IO

import pandas as pd

from svarma_pm import latex
from svarma_pm.errors import InputError
from svarma_pm.io.atomic import write_atomically


class Comparison(pd.DataFrame):
    """A table of rival models. It is a DataFrame in all but `to_latex`, and so are the parts that you select."""

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    def to_latex(
        self, buf: str | os.PathLike[str] | IO[str] | None = None, *, caption: str | None = None,
        label: str | None = None, digits: int | None = None, **pandas_options: object,
    ) -> str | None:  # fmt: skip
        """Return a LaTeX table as `Summary.to_latex` does, or write it to the file `buf`.

        With any other option of ``DataFrame.to_latex``, pandas lays out the table, and the warnings follow it.
        """
        if pandas_options or isinstance(caption, tuple):
            if digits is not None:
                raise InputError(f"digits does not go with the options of pandas, {list(pandas_options)}.")
            text = pd.DataFrame(self).to_latex(caption=caption, label=label, **{"escape": True} | pandas_options)
            text += "".join(f"\n{note}\n" for note in latex.warnings(self.attrs.get("warnings", ())))
            text += latex.needs(text)
        else:
            caption = "Comparison of models" if caption is None else caption
            text = latex.frame(self, caption, label, latex.DIGITS if digits is None else digits)
        if buf is None:
            return text
        if isinstance(buf, str | os.PathLike):
            write_atomically(buf, text.encode())
        else:
            buf.write(text)
        return None
