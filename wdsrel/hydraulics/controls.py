"""What a project's controls and rules can do to each link, and ways to override them."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from wdsrel.hydraulics.toolkit import Count, LinkKind, Project

# EPANET's own markers, in place of a setting.
FIXED_OPEN, FIXED_CLOSED = 1e10, -1e10
_TIMER, _CLOCK = 2, 3
_RULE_OPENS, _RULE_CLOSES = 1, 2
_NEVER_S = 2e9


@dataclass(frozen=True)
class Control:
    """A simple control. `level` is a time in seconds if `node` is 0."""

    index: int
    kind: int
    link: int
    setting: float
    node: int
    level: float

    def acts_at_start(self, clock_start_s: int) -> bool:
        return (self.kind, self.level) in ((_TIMER, 0), (_CLOCK, clock_start_s))

    def write(self, project: Project, setting: float) -> None:
        project.call("setcontrol", self.index, self.kind, self.link, setting, self.node, self.level)

    def suspend(self, project: Project) -> None:
        # Disabling is not enough: EPANET 2.3 still obeys a disabled control on pressure.
        project.call("setcontrol", self.index, _TIMER, self.link, FIXED_CLOSED, 0, _NEVER_S)


@dataclass(frozen=True)
class RuleAction:
    rule: int
    branch: str
    index: int
    link: int
    setting: float

    def write(self, project: Project, setting: float) -> None:
        status = {FIXED_OPEN: _RULE_OPENS, FIXED_CLOSED: _RULE_CLOSES}.get(setting)
        change = (-1, setting) if status is None else (status, FIXED_CLOSED)
        project.call(f"set{self.branch}", self.rule, self.index, self.link, *change)

    def suspend(self, project: Project) -> None:
        """With neither a status nor a setting, an action does nothing."""
        project.call(f"set{self.branch}", self.rule, self.index, self.link, -1, FIXED_CLOSED)


Action = Control | RuleAction


def link_actions(project: Project) -> dict[int, list[Action]]:
    """The enabled actions on each link that has any. Links are counted from 0."""
    actions: dict[int, list[Action]] = defaultdict(list)
    for index in project.indexes(Count.CONTROLS):
        if project.get("getcontrolenabled", index, returns="i")[0]:
            kind, link, setting, node, level = project.get("getcontrol", index, returns="iidid")
            # Rounded to what was typed, so that writing the control back changes nothing.
            control = Control(index, kind, link, round(setting, 10), node, round(level, 9))
            actions[control.link - 1].append(_with_stated_status(project, control))
    for rule in project.indexes(Count.RULES):
        if project.get("getruleenabled", rule, returns="i")[0]:
            for action in _rule_actions(project, rule):
                actions[action.link - 1].append(action)
    return dict(actions)


def _rule_actions(project: Project, rule: int) -> list[RuleAction]:
    _, thens, elses, _ = project.get("getrule", rule, returns="iiid")
    found = []
    for branch, count in (("thenaction", thens), ("elseaction", elses)):
        for index in range(1, count + 1):
            link, status, setting = project.get(f"get{branch}", rule, index, returns="iid")
            if status in (_RULE_OPENS, _RULE_CLOSES):
                setting = FIXED_OPEN if status == _RULE_OPENS else FIXED_CLOSED
            elif setting == FIXED_CLOSED:  # EPANET does nothing for "STATUS IS ACTIVE"
                continue
            found.append(RuleAction(rule, branch, index, link, setting))
    return found


def _with_stated_status(project: Project, control: Control) -> Control:
    """EPANET reports a pipe's control as it was typed, and a GPV's as the number of its curve."""
    kind = project.get("getlinktype", control.link, returns="i")[0]
    if kind == LinkKind.PIPE:
        is_open = control.setting > 0
    elif kind == LinkKind.GPV:
        sections = re.findall(rb"^\[CONTROLS\]\n(.*?)(?=^\[)", project.text, re.M | re.S)
        words = b"".join(sections).splitlines()[control.index - 1].split()
        is_open = words[2].upper().startswith(b"OPEN")
    else:
        return control
    return replace(control, setting=FIXED_OPEN if is_open else FIXED_CLOSED)
