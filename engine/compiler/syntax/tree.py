"""The syntax tree: what the source says, before any name is resolved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass


@dataclass(slots=True)
class Syntax:
    pos: int


@dataclass(slots=True)
class TypeName(Syntax):
    name: str
    """Dotted. A wildcard stands as its bound."""
    arguments: list[TypeName] | None = None
    """None for a raw type, and empty for the diamond."""
    dimensions: int = 0


# Expressions


@dataclass(slots=True)
class Expr(Syntax):
    pass


@dataclass(slots=True)
class Literal(Expr):
    type: str
    value: int | float | str | None


@dataclass(slots=True)
class Name(Expr):
    name: str


@dataclass(slots=True)
class This(Expr):
    qualifier: TypeName | None = None


@dataclass(slots=True)
class Super(Expr):
    qualifier: TypeName | None = None


@dataclass(slots=True)
class Root(Expr):
    """`^` in a pattern or a production."""


@dataclass(slots=True)
class Member(Expr):
    target: Expr
    name: str


@dataclass(slots=True)
class Call(Expr):
    target: Expr | None
    name: str
    arguments: list[Expr]


@dataclass(slots=True)
class Omitted(Expr):
    """An argument of a pattern that is left out, or written as a dot."""


@dataclass(slots=True)
class Index(Expr):
    target: Expr
    indices: list[Expr]
    """Empty for the array generator `a[:]`."""


@dataclass(slots=True)
class Unary(Expr):
    operator: str
    """Also `x++` and `x--` for the postfix forms, and a backquote for the quote."""
    operand: Expr


@dataclass(slots=True)
class Binary(Expr):
    operator: str
    left: Expr
    right: Expr


@dataclass(slots=True)
class Assignment(Expr):
    operator: str
    target: Expr
    value: Expr


@dataclass(slots=True)
class Conditional(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


@dataclass(slots=True)
class Cast(Expr):
    type: TypeName
    operand: Expr


@dataclass(slots=True)
class InstanceOf(Expr):
    operand: Expr
    type: TypeName


@dataclass(slots=True)
class ClassLiteral(Expr):
    type: TypeName


@dataclass(slots=True)
class New(Expr):
    type: TypeName
    arguments: list[Expr]
    body: list[Declaration] | None = None
    outer: Expr | None = None


@dataclass(slots=True)
class ArrayLiteral(Expr):
    elements: list[Expr]


@dataclass(slots=True)
class NewArray(Expr):
    type: TypeName
    lengths: list[Expr]
    literal: ArrayLiteral | None


@dataclass(slots=True)
class ExpressionList(Expr):
    """`(a, b)`, or `instance.(a, b)`."""

    items: list[Expr | Variables]
    instance: Expr | None = None


@dataclass(slots=True)
class Function(Expr):
    """`X x => Y e`, or with `Y*` a generator."""

    parameter: Parameter | None
    result: TypeName
    generates: bool
    body: Expr


@dataclass(slots=True)
class Lambda(Expr):
    parameters: list[str]
    body: Expr | Block


@dataclass(slots=True)
class Query(Expr):
    pattern: Pattern


# Patterns


@dataclass(slots=True)
class Pattern(Syntax):
    items: list[Syntax]
    variables: list[Variables] = field(default_factory=list)
    lists: Expr | None = None
    """After `@`: a bit for each extent index that the search is to look in."""
    ends: list[int] = field(default_factory=list)
    """For each item, the position of what follows it."""


@dataclass(slots=True)
class NodePattern(Syntax):
    label: str | None
    terms: list[Expr | Condition]
    """Joined by `&`. None at all stands for any node."""
    folds: list[Name]


@dataclass(slots=True)
class Condition(Syntax):
    expression: Expr


@dataclass(slots=True)
class Edge(Syntax):
    """An edge in a pattern or a production."""

    direction: str
    """forward, backward, either or both."""
    relation: Expr | str
    """What stands between the dashes, or the standard edge: any, successor, branch or refinement."""
    label: str | None = None


@dataclass(slots=True)
class Closure(Syntax):
    step: Pattern
    least: Expr
    most: Expr | None
    stop: Pattern | None


@dataclass(slots=True)
class Group(Syntax):
    kind: str
    """branch, context, single, late, optional, or optional single."""
    pattern: Pattern


@dataclass(slots=True)
class Separator(Syntax):
    """A comma between the parts of a pattern."""


# Statements. Those of a production are among them, since control flow is the same in both.


@dataclass(slots=True)
class Stmt(Syntax):
    pass


@dataclass(slots=True)
class Block(Stmt):
    statements: list[Stmt]
    scoped: bool = True
    """False for code in braces inside a production or rule block, whose variables outlive it."""


@dataclass(slots=True)
class Unread(Block):
    """The body of a method, which the parser has passed over because it is as it was in the last compilation."""

    read: Callable[[], Block] | None = None


@dataclass(slots=True)
class Variable(Syntax):
    name: str
    type: TypeName
    initial: Expr | None


@dataclass(slots=True)
class Variables(Stmt):
    variables: list[Variable]
    final: bool = False


@dataclass(slots=True)
class LocalClass(Stmt):
    declaration: Class


@dataclass(slots=True)
class Evaluate(Stmt):
    expression: Expr


@dataclass(slots=True)
class If(Stmt):
    condition: Expr
    then: Stmt
    otherwise: Stmt | None


@dataclass(slots=True)
class Loop(Stmt):
    start: list[Stmt]
    condition: Expr | None
    update: list[Expr]
    body: Stmt
    tests_first: bool = True


@dataclass(slots=True)
class ForEach(Stmt):
    variable: Variable | None
    values: Expr
    body: Stmt


@dataclass(slots=True)
class Case(Syntax):
    label: Expr | None
    statements: list[Stmt]


@dataclass(slots=True)
class Switch(Stmt):
    selector: Expr
    cases: list[Case]


@dataclass(slots=True)
class Labelled(Stmt):
    label: str
    body: Stmt


@dataclass(slots=True)
class Jump(Stmt):
    kind: str
    """break or continue."""
    label: str | None


@dataclass(slots=True)
class Return(Stmt):
    value: Expr | None


@dataclass(slots=True)
class Yield(Stmt):
    value: Expr


@dataclass(slots=True)
class Throw(Stmt):
    value: Expr


@dataclass(slots=True)
class Assert(Stmt):
    condition: Expr
    message: Expr | None


@dataclass(slots=True)
class Catch(Syntax):
    types: list[TypeName]
    name: str
    body: Block


@dataclass(slots=True)
class Try(Stmt):
    body: Stmt
    catches: list[Catch]
    final: Stmt | None


@dataclass(slots=True)
class Rule(Stmt):
    pattern: Pattern
    arrow: str
    body: Stmt


@dataclass(slots=True)
class Production(Stmt):
    """Production statements that stand alone in imperative code."""

    producer: Expr | None
    body: Block


@dataclass(slots=True)
class Produce(Stmt):
    """A node of a production, with the edge or operator that leads to it."""

    prefix: Edge | str | None
    label: str | None
    node: Expr


@dataclass(slots=True)
class Branch(Stmt):
    body: Block


@dataclass(slots=True)
class Clique(Stmt):
    prefix: Edge | str | None
    nodes: list[Produce]


@dataclass(slots=True)
class Separate(Stmt):
    """A comma between the parts of a production."""


# Declarations


@dataclass(slots=True)
class Modifiers:
    words: set[str] = field(default_factory=set)
    annotations: list[tuple[str, str]] = field(default_factory=list)
    """Each annotation's simple name, with its first string argument, or else the text of its arguments."""


@dataclass(slots=True)
class Declaration(Syntax):
    modifiers: Modifiers


@dataclass(slots=True)
class TypeParameter(Syntax):
    name: str
    bound: TypeName | None


@dataclass(slots=True)
class Parameter(Syntax):
    name: str
    type: TypeName | None
    """None for a module's `super.name`."""
    modifiers: Modifiers = field(default_factory=Modifiers)
    variadic: bool = False
    getter: Expr | None = None


@dataclass(slots=True)
class Fields(Declaration):
    variables: list[Variable]
    comment: str = ""


@dataclass(slots=True)
class Method(Declaration):
    name: str
    """`<init>` for a constructor."""
    parameters: list[Parameter]
    result: TypeName | None
    body: Block | None
    generates: bool = False
    type_parameters: list[TypeParameter] = field(default_factory=list)
    comment: str = ""
    consumer: str = ""
    """For a generator that was written with a consumer as its first parameter: that parameter's name."""
    end: int = 0


@dataclass(slots=True)
class Initializer(Declaration):
    body: Block


@dataclass(slots=True)
class EnumConstant(Declaration):
    name: str
    arguments: list[Expr]
    body: list[Declaration] | None


@dataclass(slots=True)
class Class(Declaration):
    kind: str
    """class, interface, enum, module, scale, pattern, or file for the class that an .rgg file stands for."""
    name: str
    members: list[Declaration] = field(default_factory=list)
    base: TypeName | None = None
    interfaces: list[TypeName] = field(default_factory=list)
    type_parameters: list[TypeParameter] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    base_arguments: list[Expr] | None = None
    setup: list[Expr | Variables] = field(default_factory=list)
    """A module's with-instance list."""
    instantiation: Block | None = None
    pattern: Pattern | None = None
    comment: str = ""
    end: int = 0


@dataclass(slots=True)
class Import(Syntax):
    name: str
    static: bool
    on_demand: bool


@dataclass(slots=True)
class File(Syntax):
    package: str
    imports: list[Import]
    classes: list[Class]
    is_rgg: bool
    is_from_groimp: bool = False
    outline: str = ""
    """Its tokens, but for the bodies of methods, initializers and instantiation rules."""


def assigned_names(root: Stmt) -> set[str]:
    """The simple names that stand left of an `=`, anywhere in a statement."""
    names: set[str] = set()
    waiting: list[object] = [root]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Assignment) and isinstance(part.target, Name):
            names.add(part.target.name)
        if isinstance(part, list | tuple):
            waiting += part
        elif is_dataclass(part):
            waiting += [getattr(part, each.name) for each in fields(part)]
    return names
