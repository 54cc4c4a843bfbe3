"""Sphinx settings. Building the docs runs the gallery's examples."""

from sklearn_af import __version__

project = "sklearn_af"
release = __version__
copyright = "the sklearn_af developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_validation_checks = {"GL06", "GL07", "PR01", "PR02", "PR03", "PR10"}
# These methods and their docstrings are scikit-learn's.
numpydoc_validation_exclude = {r"\.(fit_transform|score|[gs]et_params|set_output|set_\w+_request)$"}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"benchmarks|training",
    "nested_sections": False,
    "within_subsection_order": "FileNameSortKey",  # the papers come first, by their numbers
    "download_all_examples": False,
    "write_computation_times": False,
}
