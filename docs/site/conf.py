"""Sphinx's settings. `make docs` copies this folder, the README, the guides and the notebooks into one tree."""

import inspect
import pkgutil
from functools import cached_property
from types import FunctionType

from sphinx.util import logging

import svarma_pm as sv

project = "svarma_pm"
release = sv.__version__
html_title = f"{project} {release}"
html_show_copyright = False
html_show_sourcelink = html_copy_source = False
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
templates_path = ["templates"]
exclude_patterns = ["README.md", "templates"]  # index.md includes the README

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: the quotes in docstrings are Python's
highlight_language = "text"
nb_execution_mode = "off"  # notebooks/execute.py has just run them

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"  # the docstrings give types and shapes
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

MEMBER_TYPES = (FunctionType, classmethod, staticmethod, property, cached_property)
RETURNED = {"HypothesisTest", "ModelFile", "OrderSelection", "SignProbability"}
FAMILIES = ["StudentT", "Laplace", "Gaussian", "SkewT", "Mixture", "CustomFamily"]
# The members that only the package itself calls are left out: these names, and for some classes all but a few.
INNER = {"source", "problem", "chi_squared"}
ONLY = {
    **dict.fromkeys(FAMILIES, ("logpdf", "sample", "sd")),
    **dict.fromkeys(["DynamicVolatility", "Regimes"], ()),
    "ModelFile": ("beside_published", "fit", "model", "named", "prior", "seed", "select_order"),
}


def public_members(path):
    """Return the names of a class's methods and properties. Its docstring lists its plain attributes."""
    kind = pkgutil.resolve_name(path)
    if issubclass(kind, BaseException):
        return []
    names = ONLY.get(kind.__name__, [name for name in dir(kind) if name[0] != "_" and name not in INNER])
    return [name for name in names if isinstance(inspect.getattr_static(kind, name), MEMBER_TYPES)]


autosummary_context = {"public_members": public_members}
suppress_warnings = ["config.cache"]  # that function cannot be cached, and every build starts afresh


def keep_first_line(app, what, name, item, options, lines):
    """Napoleon would take what stands before a property's first colon for its type, so give it an empty type."""
    if what in ("property", "attribute") and lines:
        lines[0] = f": {lines[0]}"


def hide_constructor(app, what, name, item, options, signature, returns):
    """Users make neither results nor warnings."""
    returned = what == "class" and (".results." in item.__module__ or item.__name__ in RETURNED)
    if signature and (returned or what == "exception"):
        return "", None


def check_coverage(app, env):
    documented = env.domains["py"].objects
    for name in sv.__all__:
        if f"svarma_pm.{name}" not in documented:
            logging.getLogger(__name__).warning("docs/site/reference.rst does not list sv.%s", name)


def setup(app):
    app.connect("autodoc-process-docstring", keep_first_line, priority=400)  # before Napoleon
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("env-check-consistency", check_coverage)
