"""Fails if the modules of a crate use each other in a circle, file by file or folder by folder.

A name counts for the file that defines it, so a `mod.rs` that only declares and re-exports is in no circle. Tests are left out.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Name = tuple[str, ...]
TEXT_AND_COMMENTS = re.compile(r"""r#".*?"#|r"[^"]*"|'(?:\\.|[^'\\])'|"(?:\\.|[^"\\])*"|//[^\n]*""", re.DOTALL)
USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
DEFINITION = re.compile(r"\b(?:struct|enum|fn|const|static|type|trait|macro_rules!) (\w+)|^\w+!\((\w+)", re.MULTILINE)


@dataclass
class Module:
    defined: set[str] = field(default_factory=set)
    used: list[Name] = field(default_factory=list)
    exported: list[Name] = field(default_factory=list)


def paths_of(tree: str) -> Iterator[Name]:
    """Each path of a `use` tree such as `a::{b, c::{d, e}}`."""
    prefixes: list[Name] = [()]
    for text, mark in re.findall(r"([^{},]*)([{},])", tree + ","):
        path = prefixes[-1] + tuple(re.findall(r"\w+|\*", text.split(" as ")[0]))
        if mark == "{":
            prefixes.append(path)
        elif text.strip():
            yield path
        if mark == "}":
            prefixes.pop()


def absolute(path: Name, here: Name) -> Name:
    if path[0] == "crate":
        return path[1:]
    while path and path[0] in ("self", "super"):
        here, path = here[:-1] if path[0] == "super" else here, path[1:]
    return here + path


def read_module(text: str, here: Name) -> Module:
    code = TEXT_AND_COMMENTS.sub("", text).split("#[cfg(test)]\nmod tests {")[0]
    children = set(re.findall(r"\bmod (\w+);", code))
    body = USE.sub("", code)
    module = Module(defined={plain or declared for plain, declared in DEFINITION.findall(body)})
    inner = {"crate", "self", "super"} | children
    for is_public, tree in USE.findall(code):
        for path in paths_of(tree):
            if path[0] in inner:
                if is_public:
                    module.exported.append(absolute(path, here))
                if not is_public or path[-1] != "*" and re.search(rf"\b{path[-1]}\b", body):
                    module.used.append(absolute(path, here))
    for spelled in re.findall(r"(?<![\w:])\w+(?:::\w+)+", body):
        if (path := tuple(spelled.split("::")))[0] in inner:
            module.used.append(absolute(path, here))
    return module


def home_of(path: Name, modules: dict[Name, Module]) -> Name:
    """The module that defines what `path` names."""
    length = max(length for length in range(len(path) + 1) if path[:length] in modules)
    place, rest = path[:length], path[length:]
    for export in modules[place].exported if rest else []:
        if export[-1] == rest[0] and export != path[: length + 1]:
            return home_of(export + rest[1:], modules)
        if export[-1] == "*" and rest[0] in modules.get(export[:-1], Module()).defined:
            return export[:-1]
    return place


def circle_in(source: Path) -> list[str] | None:
    modules: dict[Name, Module] = {}
    for file in source.rglob("*.rs"):
        name = tuple(part for part in file.relative_to(source).with_suffix("").parts if part not in ("mod", "lib", "main"))
        if "tests" not in name:
            modules[name] = read_module(file.read_text(), name)
    files = {(name, home_of(path, modules)) for name, module in modules.items() for path in module.used}
    for depth in range(1, max(map(len, modules)) + 1):
        order: graphlib.TopologicalSorter[Name] = graphlib.TopologicalSorter()
        for user, used in sorted(files):
            if user[:depth] != used[:depth]:
                order.add(user[:depth], used[:depth])
        try:
            order.prepare()
        except graphlib.CycleError as error:
            return ["::".join(("crate", *name)) for name in reversed(error.args[1])]
    return None


def main() -> int:
    circles = {source: circle for source in sys.argv[1:] if (circle := circle_in(Path(source)))}
    for source, circle in circles.items():
        print(f"{source}: {' uses '.join(circle)}")
    return 1 if circles else 0


if __name__ == "__main__":
    sys.exit(main())
