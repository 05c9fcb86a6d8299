import ast
import re
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bolusopt

# Each part of the package may import only from itself and from those before it.
LAYERS = ["errors", "arrays", "values", "systems", "solvers", "mri", "files", "reporting", "paper", "studies", "cli"]


def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_is_the_projects_stack(root):
    ours = project(root)
    extras = ours["optional-dependencies"]
    wanted = {f"python{ours['requires-python']}", *ours["dependencies"], *extras["mosek"], *extras["workflow"]}
    assert set(yaml.safe_load((root / "environment.yml").read_text())["dependencies"]) == wanted


def test_every_requirement_is_pinned_within_its_range(root):
    pins = re.findall(r"^([\w.-]+)==(\S+)$", (root / "constraints.txt").read_text(), re.M)
    versions, ours = {canonicalize_name(name): version for name, version in pins}, project(root)
    for group in (ours["dependencies"], *ours["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            assert versions[canonicalize_name(requirement.name)] in requirement.specifier


def test_imports_point_one_way(root):
    package = root / "src/bolusopt"
    for path in package.glob("*/*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        for module in (node.module for node in nodes if isinstance(node, ast.ImportFrom)):
            if module.startswith("bolusopt."):
                assert LAYERS.index(module.split(".")[1]) <= LAYERS.index(path.parent.name), f"{path} imports {module}"


def test_every_public_name_loads_and_is_documented(root):
    manual = (root / "docs/library.md").read_text()
    for name in bolusopt.__all__:
        assert getattr(bolusopt, name).__doc__ and f"`{name}" in manual


def test_the_python_examples_in_the_docs_run(root, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/library.md").read_text(), re.S)
    names = {}
    exec("\n".join(blocks), names)
    assert names["design"].proven and names["plan"].design.proven


def test_links_in_the_docs_lead_somewhere(root):
    for page in [root / "README.md", *(root / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
