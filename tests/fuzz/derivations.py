"""Sets the kernel beside the reference: `python tests/fuzz/derivations.py FIRST-SEED COUNT`.

Each seed is a model of random rules. A trial builds a random graph, and applies a few sets of those rules to it, each in a
random mode. After each, the nodes in the order of a query and the edges of each in their order must be the reference's.
"""

import contextlib
import random
import sys

from random_rules import BITS, TYPES, Refused, Rule
from reference.derivation import EXCLUDE_DELETED, INTERPRETIVE, Derivation
from reference.graph import BRANCH, REFINEMENT, SUCCESSOR, Graph, Node
from reference.productions import Match, Rewriting, Settings

import phytomer
from phytomer.engine.compiler.native import layout

RULES, TRIALS, SETS, LARGEST, FUEL = 40, 300, 4, 30, 3
BASES = {"Root": "Node", "TypeRoot": "Node", "Part": "Node", "B": "A"} | dict.fromkeys(
    ["A", "C", "D", "Top", "Mid"], "Part"
)
SCALES = {"Top": 1, "Mid": 2, "A": 3, "B": 3, "D": 3}
KINDS = sorted(set(TYPES))
MODES = [EXCLUDE_DELETED] * 12 + [0, 0, 1, 1, 2, 3, 1 | EXCLUDE_DELETED, 2 | EXCLUDE_DELETED, 3 | EXCLUDE_DELETED]
MODES += [INTERPRETIVE, INTERPRETIVE, INTERPRETIVE | 1]
MAKE, TIE, APPLY, CLEAN, CLEAN_LATER, APPLY_AND_RETURN = range(6)
SOURCE = """static int tags, trace, fuel, i; static Node kept;
module Part { int tag = ++tags, value; }
module Top extends Part; module Mid extends Part; module A extends Part; module B extends A;
module C extends Part; module D extends Part;
const int[] SCRIPT = {0};
const int SEED = 0;
int tagOf(Node n) { return n instanceof Part ? ((Part) n).tag : n instanceof TypeRoot ? -1 : 0; }
void show(StringBuilder text, Node n) {
    text.append(" | ").append(tagOf(n)).append("=").append(n instanceof Part ? ((Part) n).value : 0);
    for (Edge e = n.getFirstEdge(); e != null; e = e.getNext(n))
        text.append(e.isSource(n) ? " >" : " <").append(tagOf(e.getNeighbor(n))).append(":").append(e.getEdgeBits() >> 8);
}
protected void init() {
    [ Axiom ==>> ; TYPE_GRAPH ]
    derive();
}
void report() {
    StringBuilder text = new StringBuilder().append(graph().getGraphSize()).append(" " + tags + " " + trace);
    show(text, graph().getRoot());
    for ((* p:Part *)) show(text, p);
    println(text);
}
public void run() {
    ArrayList<Node> made = new ArrayList<Node>();
    made.add(graph().getRoot());
    if (i == 0) setSeed(SEED); else report();
    while (i < SCRIPT.length) {
        int kind = SCRIPT[i++];
        if (kind == 0) made.add(make(SCRIPT[i++]));
        if (kind == 1) made.get(SCRIPT[i++]).addEdgeBitsTo(made.get(SCRIPT[i++]), SCRIPT[i++], null);
        if (kind == 3) graph().removeInterpretiveNodes();
        if (kind == 4) graph().removeInterpretiveNodesOnDerivation();
        if (kind != 2 && kind != 5) continue;
        fuel = 3;
        setDerivationMode(SCRIPT[i++]);
        for (int count = SCRIPT[i++]; count > 0; count--) try { use(SCRIPT[i++]); } catch (IllegalStateException e) {}
        if (kind == 5) return;
        derive();
        report();
    }
}
"""


class World:
    """The reference, and the model's own variables."""

    def __init__(self, seed, has_scales):
        self.graph = Graph(BASES)
        self.derivation = Derivation(self.graph, self.below)
        self.state = (seed ^ 0x5DEECE66D) % 2**48
        self.tags = self.trace = self.fuel = 0
        self.kept, self.type_nodes = None, []
        self.has_lost_scales = False
        if has_scales:
            self.type_nodes = [self.make(each) for each in ("Top", "Mid", "A", "D")]
            chain = [(self.graph.root, 0), (Node("TypeRoot", -1), REFINEMENT)]
            chain += zip(self.type_nodes, [REFINEMENT] * 3 + [SUCCESSOR], strict=True)
            word = [(node, bits, ">") for node, bits in chain]
            self.derivation.ask(Rewriting(self.graph, Match([], [], []), word, Settings()).rewritten())
            self.derive()

    def below(self, bound):
        """java.util.Random, as its documentation gives it."""
        while True:
            self.state = (self.state * 0x5DEECE66D + 11) % 2**48
            bits = self.state >> 17
            if bound & (bound - 1) == 0:
                return bound * bits >> 31
            if bits - bits % bound + bound - 1 < 2**31:
                return bits % bound

    def make(self, type_):
        self.tags += 1
        if self.tags > 20 * LARGEST:
            raise OverflowError
        return Node(type_, self.tags)

    def scale_of(self, node):
        return SCALES.get(node.type, 0) if self.type_nodes else 0

    def spend(self):
        self.fuel -= 1
        return self.fuel >= 0

    def assign(self, node, value):
        self.derivation.ask([("assign", node, value)])

    def derive(self):
        self.derivation.derive()
        self.has_lost_scales |= not self.graph.nodes.issuperset(self.type_nodes)

    def shown(self):
        text = f"{len(self.graph.nodes)} {self.tags} {self.trace}"
        for node in [self.graph.root, *(each for each in self.graph.search("Part") if each not in self.type_nodes)]:
            text += f" | {node.tag}={node.value}"
            for edge, other in zip(node.edges(), node.neighbours(), strict=True):
                text += f" {'>' if edge.source is node else '<'}{other.tag}:{edge.bits >> 8}"
        return text


def build(dice, world):
    """A tree, at times with owners, shared nodes and cycles. Gives the script that builds the same in the model."""
    made, script, owners = [world.graph.root], [], {}
    has_owners, extra = world.type_nodes and dice.random() < 0.7, dice.choice([0, 0, 1, 2, 5])

    def tie(source, target, bits):
        world.graph.add(made[source], made[target], bits)
        script.extend([TIE, source, target, bits])

    for index in range(1, dice.randint(3, 12)):
        kind = ["Top", "Mid"][index - 1] if has_owners and index < 3 else dice.choice(TYPES)
        made.append(world.make(kind))
        script += [MAKE, KINDS.index(kind)]
        scale = world.scale_of(made[-1]) if has_owners else 0
        peers = [each for each in range(index) if not has_owners or SCALES.get(made[each].type, 3) == (scale or 3)]
        if peers or scale < 2:
            tie(dice.choice(peers[-1:] * 4 + peers or [0]), index, dice.choice([SUCCESSOR] * 3 + [BRANCH]))
        if scale > 1:
            tie(owners[scale - 1], index, REFINEMENT)
        owners[scale] = index
    for _ in range(extra):
        tie(dice.randrange(len(made)), dice.randrange(len(made)), dice.choice(BITS))
    return script


def trial(dice, rules, seed, has_scales):
    """A script, the steps that it takes, and what the model must print for it."""
    world, expected, steps = World(seed, has_scales), [], 1
    script = [*build(dice, world), APPLY, EXCLUDE_DELETED, 0]
    world.derive()
    expected.append((EXCLUDE_DELETED, [], world.shown()))
    # Whether a search that is under way finds a node that has come back is left open.
    barred = dice.choice(["derives", "keeps"])
    usable = [each for each in rules if each.wildness != barred and (each.is_simple or dice.random() < 0.7)]
    # A short cut is taken only where all matches of a derivation suit it.
    simple, inserting = [each for each in usable if each.is_simple], [each for each in usable if each.inserts]
    usable = dice.choice([usable] * 3 + [simple, inserting, inserting + simple[:2]]) or usable
    while len(expected) <= SETS and 1 < len(world.graph.nodes) <= LARGEST:
        if world.derivation.interpretive_nodes and dice.random() < 0.5:
            script.append(CLEAN)
            world.derivation.remove_interpretive_nodes()
        elif world.derivation.interpretive_nodes and barred == "keeps":
            script.append(CLEAN_LATER)
            world.derivation.removes_interpretive_nodes = True
        mode, chosen = dice.choice(MODES), dice.choices(usable, k=dice.choice([1, 2, 2, 3, 4]))
        world.derivation.mode, world.fuel = mode, FUEL
        try:
            for rule in chosen:
                with contextlib.suppress(Refused):
                    rule.apply(world)
            world.derive()
        except OverflowError:
            break
        if world.has_lost_scales:
            break
        kind = dice.choice([APPLY, APPLY_AND_RETURN])
        steps += kind == APPLY_AND_RETURN
        script += [kind, mode, len(chosen), *map(rules.index, chosen)]
        expected.append((mode, [each.text for each in chosen], world.shown()))
    return script, steps, expected


def source(rules, has_scales):
    text = SOURCE.replace("TYPE_GRAPH", "==>> ^ /> TypeRoot /> Top /> Mid /> A > D;" * has_scales)
    text += "Node make(int kind) { switch (kind) {"
    text += "".join(f"case {index}: return new {each}();" for index, each in enumerate(KINDS)) + "} return null; }\n"
    text += "void use(int rule) { switch (rule) {"
    text += "".join(f"case {index}: r{index}(); break;" for index in range(len(rules))) + "} }\n"
    return text + "".join(f"void r{index}() [ {each.text} ]\n" for index, each in enumerate(rules))


def check(seed, trials=TRIALS):
    """Gives the number of rule sets that were compared."""
    dice, printed, compared = random.Random(seed), [], 0
    has_scales = seed % 3 == 2
    rules = [Rule(dice, has_scales) for _ in range(RULES)]
    with phytomer.compile(source(rules, has_scales), output=printed.append, warn=len, max_seconds=20) as model:
        for number in range(trials):
            script, steps, expected = trial(dice, rules, number, has_scales)
            printed.clear()
            model.reset(params={"SCRIPT": script, "SEED": number})
            model.machine.memory[layout.STRESS] = number % 50 == 0
            model.step(steps)
            before = script
            for (mode, texts, wanted), found in zip(expected, "".join(printed).splitlines(), strict=True):
                where = "\n".join([f"seed {seed}, trial {number}, mode {mode}", *texts, f"before {before}"])
                assert found == wanted, f"{where}\nkernel {found}\nwanted {wanted}"
                before = wanted
            compared += len(expected) - 1
    return compared


if __name__ == "__main__":
    total = 0
    for each in range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2])):
        total += check(each)
        print(f"seed {each}: {total:,} rule sets agree", flush=True)
