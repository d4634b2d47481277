"""Walks over the typed tree, for the analyses of the planner."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..semantics.program import build, typed
from ..semantics.program.symbols import Local
from ..semantics.program.typed import Constraint, Expr, Pattern, Stmt

Node = Expr | Stmt | Constraint | Pattern

_CHILDREN: dict[type, Callable[[Any], Sequence[Node | None]]] = {
    typed.Op: lambda n: [*(each for _, each in n.detail.hidden), *n.operands] if n.name == "new" else n.operands,
    typed.Let: lambda n: (n.value, n.body),
    typed.Do: lambda n: (n.statement, n.result),
    typed.Generate: lambda n: (n.statement,),
    typed.Block: lambda n: n.statements,
    typed.Evaluate: lambda n: (n.expression,),
    typed.Each: lambda n: (n.values, n.body),
    typed.Switch: lambda n: [each for case in n.cases for each in case],
    typed.Try: lambda n: (n.body, *(each for _, _, each in n.catches), n.final),
    typed.Match: lambda n: (n.pattern, n.body),
    typed.Pattern: lambda n: n.constraints,
    typed.Test: lambda n: (n.condition,),
    typed.Bind: lambda n: (n.values,),
    typed.Link: lambda n: (n.mask,),
    typed.Closure: lambda n: (n.least, n.most, n.step, n.stop),
    typed.Nested: lambda n: (n.pattern,),
    **dict.fromkeys((typed.Choose, typed.If), lambda n: (n.condition, n.then, n.otherwise)),
    **dict.fromkeys((typed.Region, typed.Loop, typed.Shared), lambda n: (n.body,)),
    **dict.fromkeys((typed.Store, typed.Emit, typed.Return, typed.Yield, typed.Throw), lambda n: (n.value,)),
    **dict.fromkeys((typed.Const, typed.Load, typed.Jump), lambda n: ()),
}


def children(node: Node) -> list[Node]:
    return [each for each in _CHILDREN[type(node)](node) if each is not None]


def walk(node: Node, enters: Callable[[Node], bool] | None = None) -> Iterator[Node]:
    """A node and all inside it, in the order of the text."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if enters is None or enters(node):
            waiting += reversed(children(node))


def with_loops(node: Node) -> list[tuple[Node, bool]]:
    """Its children, each with whether it runs in a loop of this node."""
    found, in_loop = [], isinstance(node, typed.Loop | typed.Match)
    for each in children(node):
        found.append((each, in_loop))
        in_loop |= isinstance(each, Expr) and each.generates
    return found


def loaded(node: Node) -> Sequence[Local]:
    """The variables that this node itself reads."""
    if isinstance(node, typed.Load):
        return (node.local,)
    if isinstance(node, typed.Link | typed.Closure):
        return (node.source, node.target)
    return (node.variable,) if isinstance(node, typed.Bind) else ()


def assigned(node: Node) -> Sequence[Local]:
    """Those that it sets."""
    if isinstance(node, typed.Store | typed.Let | typed.Each):
        return (node.local,) if node.local else ()
    if isinstance(node, typed.Try):
        return [local for _, local, _ in node.catches]
    return [*node.nodes, *node.values] if isinstance(node, typed.Pattern) else ()


def mentions(node: Node) -> Counter[Local]:
    return Counter(local for each in walk(node) for local in (*loaded(each), *assigned(each)))


def is_closed(node: Node) -> bool:
    """Whether only its end or an exception leaves it."""
    exits = {each.exit for each in walk(node) if isinstance(each, typed.Region)}
    return not any(
        isinstance(each, typed.Return | typed.Yield) or (isinstance(each, typed.Jump) and each.exit not in exits)
        for each in walk(node)
    ) and not any(emitted(node))


def emitted(node: Node) -> Iterator[Expr]:
    """What it gives to the generator around it."""
    for each in walk(node, lambda each: not isinstance(each, typed.Generate)):
        if isinstance(each, typed.Emit):
            yield each.value


def bare(value: Expr) -> Expr:
    while isinstance(value, typed.Op) and value.name == "retype":
        value = value.operands[0]
    return value


def conjuncts(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, typed.Choose) and condition.otherwise is build.FALSE:
        yield from conjuncts(condition.condition)
        yield from conjuncts(condition.then)
    else:
        yield condition


def is_same(one: Expr, other: Expr) -> bool:
    """Whether two expressions are plainly written alike."""
    if isinstance(one, typed.Op) and isinstance(other, typed.Op):
        return (one.name, one.type, one.detail, len(one.operands)) == (
            other.name, other.type, other.detail, len(other.operands),
        ) and all(map(is_same, one.operands, other.operands))  # fmt: skip
    if isinstance(one, typed.Load) and isinstance(other, typed.Load):
        return one.local is other.local
    return isinstance(one, typed.Const) and isinstance(other, typed.Const) and repr(one) == repr(other)
