"""Random rules, each as the text of XL and as a function that applies it to the reference."""

from reference.derivation import INTERPRETIVE
from reference.graph import ALL, AXIAL, BRANCH, EDGE_IN, EDGE_OUT, REFINEMENT, SUCCESSOR
from reference.matching import UNBOUNDED, Link, Path, Pattern, Search, Variable, is_consumed
from reference.productions import Match, Rewriting, Settings

CUSTOM = 1 << 17
TYPES = ["A", "A", "A", "B", "B", "C", "D", "Top", "Mid"]
BITS = [SUCCESSOR] * 4 + [BRANCH] * 2 + [CUSTOM, REFINEMENT]
ARROWS = {">": "-{}->", "<": "<-{}-", "-": "-{}-", "<>": "<-{}->"}


class Break(Exception):
    pass


class Refused(Exception):
    pass


class Rule:
    """A wild rule derives or changes edges in the middle of a match, or else brings back nodes that it has kept."""

    def __init__(self, dice, has_scales):
        self.dice, self.has_scales = dice, has_scales
        self.is_simple = dice.random() < 0.4
        self.inserts = not self.is_simple and dice.random() < 0.3
        self.wildness = None if self.is_simple else dice.choice([None, None, "derives", "keeps"])
        self.arrow = "==>" if self.is_simple else dice.choice(["==>", "==>", "==>", "==>>", "==>>", "::>"])
        self.pattern, self.names, self.labelled = Pattern(), {}, {}
        left = self.connected_nodes() if self.inserts else self.left_side()
        self.sure = [each for each in self.pattern.variables if not each.given]
        if self.inserts:
            self.arrow = dice.choice(["==>>", "==>>", "==>"])
            right, self.steps = self.insertion()
        elif self.arrow == "::>":
            right, step = self.action()
            self.steps = [step]
        else:
            right, self.steps = self.right_side(0)
            right += ";"
        self.text = f"{left} {self.arrow} {right}"

    # The left side

    def variable(self, in_context, on_axis):
        variable = Variable(self.dice.choice([*TYPES, "Part", "Part", "Part"]), in_context, on_axis)
        self.names[variable] = f"v{len(self.names)}"
        text = f"{self.names[variable]}:{variable.type}"
        return variable, f"(* {text} *)" if in_context else text

    def link(self, start, end):
        bits, way = self.dice.choice([*BITS, ALL, ALL]), self.dice.choice(">>><<-")
        link = Link(*((end, start) if way == "<" else (start, end)), bits, way == "-", self.dice.random() < 0.25)
        text = ARROWS[way].format(f"({bits})")
        return link, f"(* {text} *)" if link.in_context else text

    def left_side(self):
        dice, pattern = self.dice, self.pattern
        previous, text = self.variable(not self.is_simple and dice.random() < 0.15, True)
        pattern.variables.append(previous)
        axis_ended = False
        for _ in range(0 if self.is_simple else dice.choice([0, 0, 1, 1, 1, 2, 2])):
            kind = dice.choice(["edge"] * 5 + ["bracket", "comma", "again", "path", "path", "root"])
            if kind in ("comma", "again"):
                axis_ended |= not all(each.in_context for each in pattern.variables)
                previous = dice.choice(pattern.variables) if kind == "again" else None
                text += f", {self.names[previous] if previous else ''}"
            variable, node = self.variable(dice.random() < 0.25, not axis_ended and kind != "bracket")
            if kind == "root" and not any(each.given for each in pattern.variables):
                variable.type, variable.given = "Root", self.root
                node = node.replace(node.strip("(* )"), f"{self.names[variable]}:^")
            pattern.variables.append(variable)
            if kind == "path" and not pattern.paths:
                node = self.path(previous, variable, node)
            elif previous:
                link, arrow = self.link(previous, variable)
                pattern.links.append(link)
                node = f"{arrow} {node}"
            text += f" [{node}]" if kind == "bracket" else f" {node}"
            previous = previous if kind == "bracket" else variable
        if len(pattern.variables) > 2 and dice.random() < 0.15:
            link, arrow = self.link(previous, pattern.variables[0])
            pattern.links.append(link)
            text += f" [{arrow} {self.names[pattern.variables[0]]}]"
        if not self.is_simple and dice.random() < 0.2:
            variable, node = self.variable(dice.random() < 0.25, False)
            (link, arrow), kind = self.link(previous, variable), dice.choice(["?", ":", "?:"])
            pattern.late = (variable, link, "?" in kind, ":" in kind)
            text += f" [({kind} {arrow} {node})]"
        if dice.random() < 0.3:
            first, rest = pattern.variables[0], dice.randrange(2)
            pattern.conditions.append((first, lambda node: node.tag & 1 == rest))
            text += f", (({self.names[first]}.tag & 1) == {rest})"
        return text

    def connected_nodes(self):
        dice, pattern, parts = self.dice, self.pattern, []
        for index in range(dice.choice([1, 2, 2, 2, 3, 3])):
            variable = Variable(dice.choice(["Part", "Part", "Part", "A"]), False, index == 0)
            self.names[variable] = f"v{index}"
            parts.append(f"v{index}:{variable.type}")
            if index:
                other, way = dice.choice(pattern.variables), dice.choice(">><-")
                bits = dice.choice([SUCCESSOR, SUCCESSOR, SUCCESSOR, AXIAL, ALL])
                pattern.links.append(
                    Link(*((variable, other) if way == "<" else (other, variable)), bits, way == "-", False)
                )
                parts[-1] = f"{self.names[other]} {ARROWS[way].format(f'({bits})')} {parts[-1]}"
            pattern.variables.append(variable)
        return ", ".join(parts)

    def path(self, start, end, node):
        bits, way = self.dice.choice([*BITS, AXIAL, AXIAL]), self.dice.choice("><")
        least, most = self.dice.choice([(1, 4), (0, 3), (1, 2), (2, 2), (1, UNBOUNDED)])
        nearest = most == UNBOUNDED or self.dice.random() < 0.3
        self.pattern.paths.append(Path(start, end, bits, way == ">", least, most, nearest))
        steps = f"({ARROWS[way].format(f'({bits})')}){{{least},{most}}}"
        # The node after a stop pattern is the one at which that begins.
        return f"{steps} : ((* {end.type} *)) {node}" if nearest else f"{steps} {node}"

    def root(self):
        return self.world.graph.root

    # The right side. A step takes the world, the match, the word so far and the settings.

    def right_side(self, depth):
        dice, texts, steps = self.dice, [], []
        for index in range(dice.choice([0, 1, 1, 2, 2, 3, 3, 4] if depth == 0 else [1, 1, 2])):
            kind = dice.randrange(20)
            if kind < 3 and depth < 2:
                inner, inside = self.right_side(depth + 1)
                text, more = f"[{inner}]", [self.token("["), *inside, self.token("]")]
            elif kind == 3 and index and not self.is_simple:
                text, more = ",", [self.token(",")]
            elif kind in (4, 5, 6) and not self.is_simple:
                text, step = self.setting() if kind == 4 else self.action()
                more = [step]
            else:
                text, step = self.node(index > 0)
                text, step = self.at_times(text, step) if kind == 7 and text[0] == " " else (text, step)
                more = [step]
            texts.append(text)
            steps += more
        return " ".join(texts), steps

    def insertion(self):
        """A new node in each matched edge, and more edges with a new end. Some rules go beyond that."""
        dice, labels, parts = self.dice, [], [[self.named(self.sure[0])]]

        def new(bits, way):
            labels.append(f"n{len(labels)}")
            return self.named(labels[-1], bits, way, dice.choice(TYPES))

        for link in self.pattern.links:
            halves = [new(dice.choice(BITS), ">"), self.named(link.target, dice.choice(BITS))]
            parts.append([self.named(link.source), *halves])
        for _ in range(dice.choice([0, 1, 1, 2, 3])):
            bits, way, start = (
                dice.choice(BITS),
                dice.choice([">", ">", "<", "<", "<>"]),
                dice.choice(self.sure + labels),
            )
            is_new = not labels or dice.random() < 0.5
            parts.append([self.named(start), new(bits, way) if is_new else self.named(dice.choice(labels), bits, way)])
        if dice.random() < 0.5:
            text, step = dice.choice([self.action, self.action, self.setting, lambda: self.node(False)])()
            part = dice.choice(parts)
            part.insert(
                dice.randint(1, len(part)), (text, step) if text.startswith("if") else self.at_times(text, step)
            )
        pieces = [piece for part in parts for piece in [(",", self.token(",")), *part]][1:]
        return " ".join(text for text, _ in pieces) + ";", [step for _, step in pieces]

    def named(self, what, bits=0, way=">", new_type=None):
        def step(world, found, word, settings):
            if new_type:
                self.labelled[what] = world.make(new_type)
            word.append((found[what] if what in self.names else self.labelled[what], bits, way))

        arrow = ARROWS[way].format(f"({bits})") if bits else ""
        return f"{arrow} {self.names.get(what, what)}{f':{new_type}' if new_type else ''}", step

    def at_times(self, text, step):
        one = self.dice.choice(self.sure)

        def conditional(world, found, word, settings):
            if found[one].tag & 6 == 6:
                step(world, found, word, settings)

        return f"if (({self.names[one]}.tag & 6) == 6) ({text})", conditional

    def token(self, token):
        return lambda world, found, word, settings: word.append(token)

    def node(self, may_link):
        dice = self.dice
        old = [*self.names, *self.names, "^", *["kept"] * 3 * (self.wildness == "keeps")]
        what = dice.choice(old) if dice.random() < (0.1 if self.is_simple else 0.35) else dice.choice(TYPES)
        bits, way = 0, ">"
        if may_link and dice.random() < (0.1 if self.is_simple else 0.35):
            bits, way = dice.choice(BITS), dice.choice([">", ">", ">", ">", "<", "<", "-", "<>"])
        has_middle = bits == CUSTOM and way == ">" and not self.has_scales and dice.random() < 0.5
        arrow = "-C()->" if has_middle else ARROWS[way].format(f"({bits})") if bits else ""

        def step(world, found, word, settings):
            given = {"^": world.graph.root, "kept": world.kept, **found}
            node = given[what] if what in given else world.make(what)
            if has_middle:
                word += [(world.make("C"), EDGE_IN, "through"), (node, EDGE_OUT, ">")]
            elif node:
                word.append((node, bits, way))

        if has_middle and what not in TYPES:
            has_middle, arrow = False, ARROWS[way].format(f"({bits})")
        return f"{arrow} {self.names.get(what, what)}", step

    def setting(self):
        dice = self.dice
        one, other, bits = dice.choice(self.sure), dice.choice(self.sure), dice.choice([ALL, AXIAL, CUSTOM, BRANCH])
        verb, side = dice.choice(["move", "copy"]), dice.choice(["in", "out"])

        def changing(**values):
            return lambda world, found, word, settings: vars(settings).update(values)

        def leave(world, found, word, settings):
            if found[one].tag & 2:
                raise Break

        def passing(world, found, word, settings):
            if one is not other and found[one] is not found[other]:
                world.derivation.ask([(f"{verb} {side}", found[one], found[other], bits)])

        method = f"{verb}{'Incoming' if side == 'in' else 'Outgoing'}"
        return dice.choice(
            [
                ("cut", changing(out_bits=0)),
                (f"setConnectionEdges({bits})", changing(in_bits=bits, out_bits=bits)),
                ("useOperators(false)", changing(uses_operators=False)),
                (f"if (({self.names[one]}.tag & 2) != 0) (break)", leave),
                (f"{method}({self.names[one]}, {self.names[other]}, {bits})", passing),
            ]
        )

    def action(self):
        one, other, bits = self.dice.choice(self.sure), self.dice.choice(self.sure), self.dice.choice(BITS)
        x, y = self.names[one], self.names[other]

        def note(world, found):
            world.trace = (31 * world.trace + found[one].tag) % 1000003

        def unlink(world, found):
            if edge := found[one].edge_to(found[other]):
                world.graph.remove(edge, bits)

        choices = [
            (f"trace = (31 * trace + {x}.tag) % 1000003;", note),
            (f"{x}[value] := {y}.tag;", lambda world, found: world.assign(found[one], found[other].tag)),
            (f"kept = {x};", lambda world, found: setattr(world, "kept", found[one])),
        ]
        if self.wildness == "derives":
            choices += [("if (fuel-- > 0) derive();", lambda world, _: world.spend() and world.derive())] * 4
            choices += [
                (f"{x}.removeEdgeBitsTo({y}, {bits}, null);", unlink),
                (
                    f"if (fuel-- > 0) {x}.addEdgeBitsTo({y}, {bits}, null);",
                    lambda world, found: world.spend() and world.graph.add(found[one], found[other], bits),
                ),
                (
                    f"if (fuel-- > 0) {x}.addEdgeBitsTo(new B(), {bits}, null);",
                    lambda world, found: world.spend() and world.graph.add(found[one], world.make("B"), bits),
                ),
            ]
        text, act = self.dice.choice(choices)
        return f"{{ {text} }}", lambda world, found, word, settings: act(world, found)

    # Applying it

    def apply(self, world):
        self.world, derivation = world, world.derivation
        search = Search(
            world.graph,
            self.pattern,
            lambda node: self.arrow != "::>" and node in derivation.excluded,
            lambda node: node not in world.type_nodes,
        )
        links = [*self.pattern.links, *(self.pattern.late or ())[1:2]]
        for found in search.matches():
            if not derivation.admits():
                continue
            consumed = [each for each in self.names if is_consumed(each) and found[each]]
            edges = [(found[each], each.bits) for each in links if each in found and not each.in_context]
            match = Match(
                [found[each] for each in consumed],
                [each.on_axis for each in consumed],
                [(edge, edge.bits & bits) for edge, bits in edges],
            )
            word, settings = [], Settings()
            try:
                for step in self.steps:
                    step(world, found, word, settings)
            except Break:
                derivation.withdraw()
                continue
            if self.arrow != "::>":
                derivation.ask(self.changes(world, match, word, settings))

    def changes(self, world, match, word, settings):
        if world.derivation.mode & INTERPRETIVE:
            right = Rewriting(world.graph, match, word, settings)
            names_old = any(each in world.graph.nodes or each in match.nodes for each in right.interpretive_nodes())
            if self.arrow != "==>" or len(match.nodes) != 1 or names_old:
                raise Refused
            return right.interpreted()
        if self.arrow == "==>>":
            return Rewriting(world.graph, match, word, settings).rewritten()
        return Rewriting(world.graph, match, word, settings, world.scale_of).embedded()
