"""Reads YAML within limits, since a few lines of aliases or brackets can otherwise take all memory or the stack."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.text import read_text

MOST_BYTES = 4_000_000  # the metadata of a bag with a thousand topics and a thousand files is a quarter of this
MOST_VALUES = 200_000  # with every alias written out
DEEPEST_NESTING = 32  # likewise


def read_yaml(path: Path, *, as_text: bool = False, may_repeat: bool = False) -> Any:
    """Return the document in a file; None if it is empty. Any fault is a NumdiffError that names the file.

    With `as_text` every scalar stays text, so that ids such as 007 or "no" stay what they are.
    With `may_repeat` a key may be given twice, as ROS 2 allows: mappings are merged, and of values the last counts.
    """
    if path.stat().st_size > MOST_BYTES:
        raise NumdiffError(f"{path} is over {MOST_BYTES / 1e6:g} MB, which is the limit for YAML; check the file")
    text = read_text(path)
    try:
        loader = _TextLoader(text) if as_text else _TypedLoader(text)
        loader.may_repeat = may_repeat
        return loader.get_single_data()
    except _BeyondLimit as error:
        raise NumdiffError(f"{path}{_line(error)}: {error.problem}") from None
    except yaml.MarkedYAMLError as error:
        raise NumdiffError(f"{path}{_line(error)}: {error.problem}; mend the YAML, and indent it with spaces") from None
    except (yaml.YAMLError, ValueError) as error:  # an invalid date or number raises the latter
        raise NumdiffError(f"{path}: {' '.join(str(error).split())}") from None


def _line(error: yaml.MarkedYAMLError) -> str:
    return f", line {error.problem_mark.line + 1}" if error.problem_mark else ""


class _BeyondLimit(yaml.MarkedYAMLError):
    pass


class _BoundedComposer(yaml.composer.Composer):
    """Measures the document as it is read, counting an alias as all that it stands for."""

    peek_event: Any  # the parser's
    may_repeat = False

    def compose_document(self) -> yaml.Node | None:
        self._depth = self._deepest = self._values = 0
        self._extents: dict[str, tuple[int, int]] = {}  # the values and the levels under each finished anchor
        return super().compose_document()

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            # An alias inside its own anchor nests without end.
            self._count(*self._extents.get(str(event.anchor), (0, DEEPEST_NESTING + 1)), event)
            return node
        values_before = self._values
        deepest_before = self._deepest
        self._deepest = 0
        self._count(1, 1, event)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._extents[event.anchor] = self._values - values_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        node.value = self._each_key_once(node.value)
        return node

    def _each_key_once(self, pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
        by_key: dict[Any, tuple[Any, Any]] = {}
        for key, value in pairs:
            name = key.value if isinstance(key, yaml.ScalarNode) else key
            if name in by_key and not self.may_repeat:
                raise yaml.MarkedYAMLError(problem=f"{name} is given twice", problem_mark=key.start_mark)
            if name in by_key and all(isinstance(node, yaml.MappingNode) for node in (by_key[name][1], value)):
                value = yaml.MappingNode(value.tag, self._each_key_once(by_key[name][1].value + value.value))
            by_key[name] = key, value
        return list(by_key.values())

    def _count(self, values: int, levels: int, event: Any) -> None:
        self._values += values
        self._deepest = max(self._deepest, self._depth + levels)
        if self._deepest > DEEPEST_NESTING:
            problem = f"the YAML nests deeper than the limit of {DEEPEST_NESTING} levels; flatten it"
        elif self._values > MOST_VALUES:
            problem = f"with its aliases written out, the YAML has over {MOST_VALUES} values, the limit; shorten it"
        else:
            return
        raise _BeyondLimit(problem=problem, problem_mark=event.start_mark)


class _TextLoader(_BoundedComposer, yaml.BaseLoader):
    def __init__(self, stream: str) -> None:
        yaml.BaseLoader.__init__(self, stream)


class _TypedLoader(_BoundedComposer, yaml.SafeLoader):
    def __init__(self, stream: str) -> None:
        yaml.SafeLoader.__init__(self, stream)
