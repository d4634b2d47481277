"""Edits to an XML document that leave it well-formed. Random bytes hardly ever get past the XML parser."""

import copy
import random
from xml.etree import ElementTree

ODD = ["", " ", "0", "-1", "1.5", "1e999", "NaN", "2147483648", "9" * 30, "true", "null", "é", "a b", "a.b", "class"]


def reworded(text, words, dice):
    found = (text or "").split(" ")
    at = dice.randrange(len(found))
    found[at : at + dice.choice([0, 1, 1, 1, 3, len(found)])] = dice.choice(
        [[], [dice.choice(ODD)], [dice.choice(words)]]
    )
    return " ".join(found)


def edit(root, dice):
    elements = list(root.iter())
    words = [
        word for each in elements for text in (each.text or "", *each.attrib.values()) for word in text.split()[:9]
    ]
    one, other, words = dice.choice(elements), dice.choice(elements), words or ODD
    name = dice.choice([*one.attrib, *one.attrib, *other.attrib, "id"])
    match dice.randrange(8):
        case 0 if len(one):
            one.remove(dice.choice(one))
        case 1:
            one.insert(dice.randint(0, len(one)), copy.deepcopy(other))
        case 2:
            one.tag = other.tag
        case 3:
            one.attrib.pop(name, None)
        case 4:
            one.text = reworded(one.text, words, dice)
        case _:
            one.set(name, reworded(one.get(name), words, dice))


def mutate(data, seed):
    """None if the data are no XML."""
    dice = random.Random(seed)
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError):
        return None
    for _ in range(dice.choice([1, 1, 2, 4])):
        edit(root, dice)
    return ElementTree.tostring(root)
