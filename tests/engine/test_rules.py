"""What every rule must declare for the study's record to govern it."""

import re

from commands import ROOT

RULE = re.compile(r"^( *)rule (\w+):\n((?:\1 +.*\n)+)", re.M)


def test_each_rule_with_a_script_is_due_and_asked_under_its_own_name():
    text = "".join(path.read_text("utf-8") for path in ROOT.glob("workflow/rules/**/*.smk"))
    rules = {name: body for _, name, body in RULE.findall(text) if "script:" in body}
    assert set(rules) == {path.stem for path in ROOT.glob("scripts/*.py")}
    for name, body in rules.items():
        assert re.findall(r'\b(due|stage)\(\s*"(\w+)"', body) == [("due", name), ("stage", name)]
        assert re.search(rf'"logs/{name}(/{{chunk}})?\.log"', body), name
