"""Sets compiling after an edit beside compiling everything: `python tests/fuzz/edits.py FIRST-SEED COUNT [PROJECT...]`.

Each seed takes a model through several edits, each compiled from the ledger of the one before. The text of every function,
the tables and the messages must be those of a compilation without a ledger.
"""

import dataclasses
import pickle
import random
import re
import sys
from pathlib import Path

import phytomer
from phytomer.engine.compiler import images
from phytomer.engine.compiler.native.assembly import assemble
from phytomer.engine.compiler.native.image import Effort
from phytomer.engine.compiler.semantics.checker import check_model
from phytomer.engine.compiler.semantics.edits import ledger_of
from phytomer.engine.compiler.syntax.source import Source

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parents[1])
from fuzz import mutants, plans

STATEMENTS = [
    'println("edited");',
    "Object o$ = new short[1][2];",
    "Object o$ = new Node[0][0][0];",
    'Object o$ = ((Comparable) "a").compareTo("b");',
    "Object o$ = new Object() { public int hashCode() { return 1; } };",
    "Object o$ = new Vector3d() { public double length() { return 1; } };",
    "for (int i$ = 0; i$ < 2; i$++) METHOD();",
    "METHOD();",
    "Object o$ = NAME;",
    "NAME++;",
    "byte b$ = NAME;",
    "for ((* n$:Node *)) count((* TYPE *));",
    "for ((* n$:TYPE *)) sum((* TYPE *).NAME);",
    "[ n$:F ::> n$[length] :+= 1; ]",
    "mean((1 : 2));",
    "new JFrame();",
    "int z$ = 0; z$ = 1 / z$;",
    "// a comment\n",
    "\n\n",
]
_NAME = re.compile(r"\b(?:int|float|double|long) (\w+)")
_METHOD = re.compile(r"(\w+)\(\)\s*[{[]")
_TYPE = re.compile(r"\bmodule (\w+)")


def edit(text, dice):
    def one_of(pattern):
        return dice.choice(pattern.findall(text) or ["x"])

    kind = dice.randrange(10)
    if kind < 6:
        new = dice.choice(STATEMENTS).replace("$", str(dice.randrange(10**6)))
        new = new.replace("METHOD", one_of(_METHOD)).replace("NAME", one_of(_NAME)).replace("TYPE", one_of(_TYPE))
        pattern, change = r"\)\s*\{", lambda found: f"{found} {new} "
    elif kind < 8:
        pattern, change = r"(?<![\w.])\d+", lambda found: dice.choice(["0", "1", "300", found + "1", "irandom(1, 2)"])
    elif kind == 8:
        pattern, change = r"(?<=[;{])[^;{}\[\]]*;", lambda found: ""
    else:
        pattern, change = r"[;{}]", lambda found: found + dice.choice(["\n", " /* ; */", " int added;", " }"])
    places = list(re.finditer(pattern, text))
    if not places:
        return "\n" + text
    at = dice.choice(places)
    return text[: at.start()] + change(at[0]) + text[at.end() :]


def compiled(sources, ledger):
    """All that comes of it, and the next ledger."""

    def work():
        texts, interface = [], images._interface()
        try:
            checked = check_model(interface.symbols, sources, ledger and pickle.loads(ledger))
        except phytomer.CompileError as error:
            return {"faults": str(error)}, None
        image = assemble(checked, "", interface, images.library_image().numbering, Effort.HOTTEST, texts=texts)
        found = {each.name: getattr(image, each.name) for each in dataclasses.fields(image)}
        found |= {"texts": texts, "order": [list(image.numbering.classes), list(image.numbering.functions)]}
        return found, pickle.dumps(ledger_of(checked.unit))

    images.library_image()
    return images.on_worker(work)


def differences(seed, projects=(), edits=6):
    """What differs after the first edit at which something does, and how many of the edits compiled."""
    dice = random.Random(seed)
    if projects:
        sources = list(dice.choice(projects))
    elif seed % 4:
        sources = [Source("Model.rgg", dice.choice(mutants.MODELS))]
    else:
        writer = plans.Writer(dice)
        sources = [Source("Model.rgg", "\n".join([plans.SOURCE, *(writer.model(f"model{i}") for i in range(3))]))]
    ledger, valid = compiled(sources, None)[1], 0
    for _ in range(edits if ledger else 0):
        edited = list(sources)
        for index in dice.choices(
            range(len(edited)), [len(each.text) + 1 for each in edited], k=dice.choice([1, 1, 2])
        ):
            edited[index] = dataclasses.replace(edited[index], text=edit(edited[index].text, dice))
        (wanted, _), (got, following) = compiled(edited, None), compiled(edited, ledger)
        if wrong := [name for name in wanted | got if wanted.get(name) != got.get(name)]:
            return wrong, valid
        if following:
            sources, ledger, valid = edited, following, valid + 1
    return [], valid


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    projects = [phytomer.load(each, start=False).project.sources for each in sys.argv[3:]]
    faults = total = 0
    for seed in range(first, first + count):
        wrong, valid = differences(seed, projects)
        faults, total = faults + bool(wrong), total + valid
        if wrong:
            print(f"seed {seed}: {wrong}", flush=True)
    print(f"{total:,} edits compiled, {faults} differ")
    sys.exit(bool(faults))
