"""Every public name of release 0.1.0 still works. Additions pass; removals and changes do not."""

import copy
import json
from pathlib import Path

import pytest
from support.public_names import breaks, describe

RELEASED = json.loads((Path(__file__).parent / "data/released-0.1.0/names.json").read_text())

# Sentences of `breaks` that correct a wrong result, each with its reason.
CORRECTIONS = {
    # It takes seven values too. One number is still taken, and still reads back as a number.
    "parameter simulator emulator.coulomb_friction: type was float, and is tuple",
}


def test_every_released_name_keeps_its_meaning():
    assert set(breaks(RELEASED, describe())) == CORRECTIONS


MOVE_BY = "srs7_control.Arm.move_by"
OVERRIDE = "parameter trajectory speed_override"


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda now: now.pop("srs7_control.Arm.stop"), "stop is gone"),
        (lambda now: now[MOVE_BY]["arguments"].pop(0), "translation is gone"),
        (lambda now: now[MOVE_BY]["arguments"].reverse(), "has moved"),
        (lambda now: now[MOVE_BY]["arguments"].append(["x", "KEYWORD_ONLY", None]), "required"),
        (lambda now: now[MOVE_BY]["arguments"].append(["x", "KEYWORD_ONLY", "1"]), ""),
        (lambda now: now["srs7_control.Arm.pose"].update(called=True), "called was False"),
        (lambda now: now[OVERRIDE].update(range=[0.1, 1.0]), "range was"),
        (lambda now: now[OVERRIDE].update(range=[0.0, 2.0]), ""),
        (lambda now: now[OVERRIDE].update(live=False), "live was"),
        (lambda now: now["srs7 node name"]["choices"].pop(), "choices was"),
        (lambda now: now.update({"srs7 fk --x": {"required": True}}), "is new, and required"),
        (lambda now: now.update({"srs7 x": {}, "srs7 x --y": {"required": True}}), ""),
        (lambda now: now["Status.msg part 0 reason"].update(type="uint8"), "type was string"),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(change, complaint):
    present = copy.deepcopy(RELEASED)
    change(present)
    found = "; ".join(breaks(RELEASED, present))
    assert complaint in found if complaint else not found
