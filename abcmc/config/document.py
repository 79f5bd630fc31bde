"""YAML as plain mappings, lists and text. No tag is honoured, so nothing in a file can run.

Every scalar but null stays text, and its key decides what it means: `1e-3` and `"0.001"` are then the
same number, and a pulsar called `0437` keeps its name.
"""

import re
from typing import Any

import yaml

from abcmc.errors import InputError

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases expanded

_STANDARD = "tag:yaml.org,2002:"
_PLAIN_TAGS = {
    _STANDARD + name
    for name in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "merge", "value")
}


def parse_document(text: str, origin: str) -> Any:
    # Text pasted from a web page has no-break spaces where YAML wants plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+|[ \xa0]+(?=#|$)", lambda match: " " * len(match[0]), text)
    try:
        _check_depth(text)
        node = yaml.compose(text, yaml.SafeLoader)
        return None if node is None else _Builder().build(node, 0)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = ""
        if "alias" in f"{error.context} {error.problem}" and "limit" not in str(error.problem):
            hint = " A pattern that starts with * needs quotes."
        elif "'\\t'" in str(error.problem):
            hint = " YAML is indented with spaces, not tabs."
        raise InputError(f"{origin}{line}: {error.problem}.{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: this is not YAML ({str(error).splitlines()[0]}).") from None


def _refusal(problem: str, where: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


def _check_depth(text: str) -> None:
    """Before composing, which recurses."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _refusal(f"the nesting is deeper than the limit of {MAX_DEPTH}", event)


class _Builder:
    def __init__(self) -> None:
        self._values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._values += 1
        if self._values > MAX_VALUES:
            raise _refusal(f"with each alias expanded, this passes the limit of {MAX_VALUES} values", node)
        if depth > MAX_DEPTH:
            raise _refusal(f"with each alias expanded, the nesting passes the limit of {MAX_DEPTH}", node)
        if node.tag not in _PLAIN_TAGS:
            raise _refusal(f"the tag {node.tag!r} is not allowed; a config holds plain values only", node)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return None if node.tag == _STANDARD + "null" else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _refusal("a key must be a plain word", key)
            value = self.build(child, depth + 1)
            if key.tag == _STANDARD + "merge":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise _refusal("<< can only merge mappings", key)
                    merged = other | merged
            elif key.value in own:
                raise _refusal(f"the key {key.value!r} is a duplicate; give it once", key)
            else:
                own[key.value] = value
        return merged | own
