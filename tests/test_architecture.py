"""What holds for the package as a whole. import-linter checks the layers; see pyproject.toml."""

import ast
import doctest
import graphlib
import inspect
from collections import defaultdict

import grimp
import pytest

import auctionsim as au
from tests.helpers import ROOT

SOURCES = sorted((ROOT / "auctionsim").rglob("*.py"))


def classes():
    for path in SOURCES:
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                yield path.relative_to(ROOT), node


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("auctionsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "auctionsim.simulation.model" in graphlib.TopologicalSorter(imports).static_order()


def test_no_class_name_has_two_meanings():
    homes = defaultdict(list)
    for path, node in classes():
        homes[node.name].append(str(path))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_class_says_what_it_is_for():
    assert [f"{path}: {node.name}" for path, node in classes() if not ast.get_docstring(node)] == []


@pytest.mark.parametrize("name", au.__all__)
def test_a_public_name_documents_its_parameters_and_has_an_example(name):
    public = getattr(au, name)
    text = inspect.getdoc(public)
    assert doctest.DocTestParser().get_examples(text)
    if inspect.isfunction(public):
        assert "Returns\n-------" in text
        documented = text.partition("Parameters\n----------")[2].partition("Returns\n---")[0]
        assert [
            each for each in inspect.signature(public).parameters if each not in documented
        ] == []


@pytest.mark.parametrize(
    "path",
    [path for path in SOURCES if ">>> " in path.read_text(encoding="utf-8")],
    ids=lambda path: path.relative_to(ROOT).as_posix(),
)
def test_the_examples_in_docstrings_give_what_they_show(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    as_a_script = {"__name__": "__main__"}  # or an example's classes would count as built-in ones
    failed, attempted = doctest.testmod(pytest.importorskip(name), extraglobs=as_a_script)
    assert attempted
    assert not failed
