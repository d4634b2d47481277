"""The matches of a pattern, in their order (6.5 and chapter 7)."""

from dataclasses import dataclass, field

UNBOUNDED = 1 << 30


@dataclass(eq=False)
class Variable:
    type: str
    in_context: bool = False
    on_axis: bool = True
    given: object = None
    """A function that gives its node, as for the root."""


@dataclass(eq=False)
class Link:
    source: Variable
    target: Variable
    bits: int
    either: bool = False
    in_context: bool = False


@dataclass(eq=False)
class Path:
    """Steps along edges, which the match only passes. With `nearest` it ends at the first node of the target's type."""

    source: Variable
    target: Variable
    bits: int
    forward: bool
    least: int = 1
    most: int = UNBOUNDED
    nearest: bool = False


@dataclass
class Pattern:
    variables: list = field(default_factory=list)
    links: list = field(default_factory=list)
    paths: list = field(default_factory=list)
    conditions: list = field(default_factory=list)
    """Each is a variable and a test of its node, which is made as soon as that is bound."""
    late: object = None
    """One more variable and its link, which are matched last: (variable, link, is optional, only the first)."""


def along(node, side):
    """The edges of one list. The next is chosen before the rule runs for this one."""
    edge = next(iter(getattr(node, side)), None)
    while edge:
        edge, current = edge.next_in(side), edge
        yield current


def around(node, bits):
    """All edges, the incoming ones first. A neighbour that is tied both ways comes once."""

    def after(edge):
        if edge is None or edge.source is not node:
            edge = edge.next_in("incoming") if edge else next(iter(node.incoming), None)
            while edge and edge.source is node:
                edge = edge.next_in("incoming")
            if edge:
                return edge
            edge = next(iter(node.outgoing), None)
        else:
            edge = edge.next_in("outgoing")
        while edge and edge.target is not node and (back := edge.target.edge_to(node)) and back.bits & bits:
            edge = edge.next_in("outgoing")
        return edge

    edge = after(None)
    while edge:
        edge, current = after(edge), edge
        yield current


@dataclass
class Search:
    graph: object
    pattern: Pattern
    is_excluded: object
    """Says whether an earlier match of this derivation deletes a node."""
    is_matchable: object

    def matches(self):
        """Each is a dictionary from variables to nodes, and from links to edges."""
        for found in self.extend({}, self.pattern.links, self.pattern.paths):
            if not any(self.is_excluded(node) for each, node in found.items() if is_consumed(each)):
                yield found

    def bind(self, found, variable, node):
        if variable in found:
            return [found] * (found[variable] is node)
        folded = [{path.source, path.target} for path in self.pattern.paths if path.least == 0]
        taken = any(held is node and {each, variable} not in folded for each, held in found.items())
        taken &= variable in self.pattern.variables
        fits = self.graph.is_a(node.type, variable.type) and self.is_matchable(node)
        is_free = not taken and not (is_consumed(variable) and self.is_excluded(node))
        return [{**found, variable: node}] * (fits and is_free)

    def extend(self, found, links, paths):
        """First what is given, then edges between bound nodes, edges from one, paths from one, and all nodes of a type."""
        if not all(holds(found[each]) for each, holds in self.pattern.conditions if each in found):
            return
        free = [each for each in self.pattern.variables if each not in found]
        ready = [each for each in links if each.source in found or each.target in found]
        walkable = [each for each in paths if each.source in found or (each.target in found and not each.nearest)]
        if given := [each for each in free if each.given]:
            further = self.bind(found, given[0], given[0].given())
        elif ready:
            link = min(ready, key=lambda each: each.source not in found or each.target not in found)
            further, links = self.follow(found, link), [each for each in links if each is not link]
        elif walkable:
            further, paths = self.walk(found, walkable[0]), [each for each in paths if each is not walkable[0]]
        elif free:
            first = min(free, key=lambda each: any(each is path.target for path in paths))
            further = (each for node in self.graph.search(first.type) for each in self.bind(found, first, node))
        else:
            yield from self.finish(found) if self.pattern.late else [found]
            return
        for each in further:
            yield from self.extend(each, links, paths)

    def finish(self, found):
        """The late part is matched by itself. Only then must its node differ from the others."""
        variable, link, is_optional, is_single = self.pattern.late
        for each in self.follow(found, link):
            is_optional = False
            if each[variable] not in found.values():
                yield each
            if is_single:
                return
        if is_optional:
            yield {**found, variable: None}

    def follow(self, found, link):
        source, target = found.get(link.source), found.get(link.target)
        if source and target:
            edges = [source.edge_to(target), link.either and target.edge_to(source)]
            yield from [{**found, link: edge} for edge in edges if edge and edge.bits & link.bits][:1]
            return
        start, end = (source, link.target) if source else (target, link.source)
        for edge in around(start, link.bits) if link.either else along(start, "outgoing" if source else "incoming"):
            if edge.bits & link.bits:
                yield from self.bind({**found, link: edge}, end, edge.target if edge.source is start else edge.source)

    def walk(self, found, path):
        """Depth first, and never onto the way that it has come."""
        is_along = path.source in found
        start, end = (path.source, path.target) if is_along else (path.target, path.source)

        def visit(way):
            node, ends = way[-1], False
            if len(way) > path.least:
                ends = path.nearest and self.graph.is_a(node.type, end.type) and self.is_matchable(node)
                yield from self.bind(found, end, node)
            if not ends and len(way) <= path.most:
                edges = node.outgoing if path.forward == is_along else node.incoming
                nodes = [edge.target if edge.source is node else edge.source for edge in edges if edge.bits & path.bits]
                for each in [each for each in nodes if each not in way and self.is_matchable(each)]:
                    yield from visit([*way, each])

        return visit([found[start]])


def is_consumed(part):
    return isinstance(part, Variable) and not part.in_context
