"""A seeded generator of small valid networks that mix everything an .inp file can hold."""

import random
from dataclasses import dataclass

# Litres a second in each flow unit. The first five go with feet, inches and psi.
FLOW_UNITS = {
    **{"CFS": 28.317, "GPM": 0.06309, "MGD": 43.81, "IMGD": 52.62, "AFD": 14.275},
    **{"LPS": 1.0, "LPM": 1 / 60, "MLD": 11.574, "CMH": 1 / 3.6, "CMD": 1 / 86.4},
}
VALVE_KINDS = ("PRV", "PSV", "FCV", "TCV", "PBV", "GPV")


@dataclass
class Generated:
    sections: dict
    links: dict  # id: (start, end, kind)
    demands: dict  # junction: base demand in L/s
    valves: list  # isolation valves, as (link, node)
    hours: int

    def text(self, order=None):
        """By default in the order of sections that EPANET 2.2 needs."""
        return "".join(
            f"[{name}]\n" + "".join(f"{row}\n" for row in self.sections[name])
            for name in order or self.sections
        )

    def shuffled_text(self, seed):
        """Any order of sections, and of the rows whose order means nothing to EPANET."""
        rng = random.Random(seed)
        free = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "EMITTERS")
        sections = {
            name: rng.sample(rows, len(rows)) if name in free else rows
            for name, rows in self.sections.items()
        }
        order = rng.sample(list(sections), len(sections))
        return Generated(sections, {}, {}, [], 0).text(order)


def generate(seed, *, version_2_3=False, lossless=False):
    """`version_2_3` adds what only that version reads.

    `lossless` makes supply a matter of layout alone: small demands on level ground, and tanks that
    neither fill nor empty.
    """
    return _Builder(random.Random(seed), version_2_3, lossless).build()


class _Builder:
    def __init__(self, rng, version_2_3, lossless):
        self.rng, self.new, self.lossless = rng, version_2_3, lossless
        self.unit = rng.choice(list(FLOW_UNITS))
        self.metric = list(FLOW_UNITS).index(self.unit) >= 5
        names = "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES STATUS DEMANDS EMITTERS LEAKAGE"
        names += " PATTERNS CURVES CONTROLS RULES TIMES OPTIONS"
        self.rows = {name: [] for name in names.split()}
        self.links, self.demands, self.tanks = {}, {}, []
        self.formula = rng.choice(["H-W", "H-W", "D-W", "C-M"])
        self.hours = rng.choice([0, 3, 6, 6, 12])

    def length(self, metres):
        return f"{metres if self.metric else metres / 0.3048:.6g}"

    def bore(self, mm):
        return f"{mm if self.metric else mm / 25.4:.6g}"

    def flow(self, lps):
        return f"{lps / FLOW_UNITS[self.unit]:.6g}"

    def pressure(self, metres):
        return f"{metres if self.metric else metres * 1.4216:.6g}"

    def build(self):
        rng = self.rng
        self.add_times()
        junctions = [f"J{n}" for n in range(rng.randint(3, 9))]
        for name in junctions:
            self.add_junction(name)
        for n, name in enumerate(junctions[1:], 1):
            self.add_link(rng.choice(junctions[:n]), name, plain=0.75)
        for _ in range(rng.randint(0, 4)):
            self.add_link(*rng.sample(junctions, 2), plain=0.4)
        for n in range(rng.randint(1, 2)):
            self.add_reservoir(f"R{n}", junctions[0] if n == 0 else rng.choice(junctions))
        for n in range(rng.choice([0, 1, 1, 2])):
            self.add_tank(f"T{n}", rng.choice(junctions))
        operable = [name for name, link in self.links.items() if link[2] != "CV"]
        for _ in range(rng.choice([0, 1, 2, 4])):
            self.add_control(rng.choice(operable), junctions)
        for number in range(rng.choice([0, 0, 1, 3])):
            self.add_rule(number, rng.choice(operable), junctions)
        share = rng.choice([0.3, 0.6, 1])
        valves = [
            (n, e) for n, link in self.links.items() for e in link[:2] if rng.random() < share
        ]
        sections = {name: rows for name, rows in self.rows.items() if rows}
        return Generated(sections, self.links, self.demands, valves, self.hours)

    def add_times(self):
        rng = self.rng
        self.rows["TIMES"] += [
            f"Duration {self.hours}",
            f"Hydraulic Timestep {rng.choice(['1:00', '0:45', '0:20'])}",
            f"Pattern Timestep {rng.choice(['1:00', '1:00', '2:00', '0:50'])}",
            f"Report Timestep {rng.choice(['1:00', '2:00', '1:10'])}",
            f"Pattern Start {rng.choice(['0:00', '0:00', '2:00', '0:30'])}",
            f"Start ClockTime {rng.choice(['12 am', '10 pm', '1 am'])}",
        ]
        self.rows["OPTIONS"] += [
            f"Units {self.unit}",
            f"Headloss {self.formula}",
            f"Demand Multiplier {rng.choice([1, 1, 1.3])}",
            "Accuracy 0.00001",
        ]
        for name in ("A", "B", "1")[: rng.randint(2, 3)]:
            factors = [round(rng.uniform(0.3, 1.8), 2) for _ in range(rng.randint(2, 7))]
            self.rows["PATTERNS"].append(" ".join([name, *map(str, factors)]))
        self.rows["PATTERNS"] += ["SPEED 1 0.9 0 1.1", "STOPPED 0 0", "HEAD 1 1.03 0.98"]
        self.rows["CURVES"] += [
            f"{name} {self.flow(lps)} {self.length(metres)}"
            for name, points in {
                "ONE": [(30, 45)],
                "THREE": [(0, 65), (30, 50), (60, 20)],
                "FOUR": [(0, 66), (15, 60), (30, 48), (60, 18)],
                "LOSS": [(0, 0), (20, 2), (80, 20)],
            }.items()
            for lps, metres in points
        ]

    def add_junction(self, name):
        rng = self.rng
        lps = rng.choice([0, 0, 2, 5, 9, 14] if name != "J1" else [6])
        if self.lossless:
            lps = 0.5 + lps / 20
        elif name != "J1" and rng.random() < 0.04:
            lps = -3
        ground = 0 if self.lossless else rng.choice([0, 0, 5, 12, 25])
        pattern = rng.choice(["", "A", "B"])
        self.demands[name] = lps
        self.rows["JUNCTIONS"].append(f"{name} {self.length(ground)} {self.flow(lps)} {pattern}")
        if lps > 0 and rng.random() < 0.15:
            self.rows["DEMANDS"] += [f"{name} {self.flow(lps / 2)} {p}" for p in "AB"]
        if rng.random() < 0.1 and not self.lossless:
            self.rows["EMITTERS"].append(f"{name} {self.flow(0.3)}")

    def add_reservoir(self, name, junction):
        rng = self.rng
        pumped = rng.random() < 0.35
        head = self.length(rng.choice([2, 8]) if pumped else rng.choice([50, 55, 62]))
        self.rows["RESERVOIRS"].append(f"{name} {head} {rng.choice(['', '', 'HEAD'])}")
        if pumped:
            self.add_pump(name, junction, reliable=name == "R0")
        else:
            self.add_pipe(name, junction, "Open" if name == "R0" else rng.choice(["Open", "CV"]))

    def add_tank(self, name, junction):
        rng = self.rng
        level = 3 if self.lossless else rng.choice([0.5, 1, 3, 3, 4.9, 5])
        diameter = 300 if self.lossless else rng.choice([5, 9, 20])
        sizes = " ".join(map(self.length, (rng.choice([42, 48]), level, 0.5, 5, diameter)))
        extra = rng.choice(["", "", "", "* YES", "VOLUME"] if not self.lossless else [""])
        if extra == "VOLUME":
            extra += name
            cubic = 1 if self.metric else 35.3147
            for metres, volume in ((0, 0), (2, 90), (6, 400)):
                self.rows["CURVES"].append(f"{extra} {self.length(metres)} {volume * cubic}")
        self.rows["TANKS"].append(f"{name} {sizes} 0 {extra}")
        self.tanks.append(name)
        self.add_pipe(*rng.sample([name, junction], 2), "Open")

    def add_link(self, start, end, plain):
        rng = self.rng
        kinds = ["CV", "Closed", "pump", *VALVE_KINDS, *["PCV"] * self.new]
        kind = "Open" if rng.random() < plain else rng.choice(kinds)
        regulated = {n for *ends, k in self.links.values() if k in VALVE_KINDS[:3] for n in ends}
        if kind == "pump":
            self.add_pump(start, end, reliable=False)
        elif kind in ("Open", "CV", "Closed"):
            self.add_pipe(start, end, kind)
        elif regulated & {start, end}:  # EPANET refuses such valves side by side
            self.add_pipe(start, end, "Open")
        else:
            self.add_valve(start, end, kind)

    def name_link(self, start, end, kind):
        name = f"L{len(self.links)}"
        self.links[name] = (start, end, kind)
        return name

    def add_pipe(self, start, end, status):
        rng, name = self.rng, self.name_link(start, end, status)
        mm = 300 if self.lossless else rng.choice([80, 100, 150, 200, 300])
        roughness = {"H-W": 110, "D-W": 0.2, "C-M": 0.012}[self.formula]
        sizes = f"{self.length(rng.choice([50, 300, 900]))} {self.bore(mm)} {roughness}"
        self.rows["PIPES"].append(f"{name} {start} {end} {sizes} {rng.choice([0, 0, 2])} {status}")
        if self.new and not self.lossless and rng.random() < 0.05:
            self.rows["LEAKAGE"].append(f"{name} 2 0.01")

    def add_pump(self, start, end, reliable):
        rng, name = self.rng, self.name_link(start, end, "pump")
        drives = ["HEAD ONE", "HEAD THREE", "HEAD FOUR"]
        drive = rng.choice(drives if self.lossless else [*drives, "POWER 12"])
        extras = ["", "", "SPEED 1.1", "SPEED 0", "PATTERN SPEED", "PATTERN STOPPED"]
        extra = "" if reliable else rng.choice(extras)
        self.rows["PUMPS"].append(f"{name} {start} {end} {drive} {extra}")
        if not reliable and rng.random() < 0.3:
            self.rows["STATUS"].append(f"{name} {rng.choice(['Closed', '0', '0.95', 'Open'])}")

    def add_valve(self, start, end, kind):
        rng, name = self.rng, self.name_link(start, end, kind)
        setting = "LOSS" if kind == "GPV" else self.setting(kind)
        loss = 1 if kind == "PCV" else rng.choice([0, 0, 3])
        self.rows["VALVES"].append(f"{name} {start} {end} {self.bore(150)} {kind} {setting} {loss}")
        if rng.random() < 0.3:
            self.rows["STATUS"].append(f"{name} {rng.choice(['Open', 'Closed'])}")

    def setting(self, kind):
        rng = self.rng
        if rng.random() < 0.25:
            return "0"
        return {
            "pump": rng.choice(["1", "0.9"]),
            "PRV": self.pressure(rng.choice([20, 35])),
            "PSV": self.pressure(rng.choice([10, 20])),
            "PBV": self.pressure(2),
            "FCV": self.flow(rng.choice([4, 15])),
            "TCV": rng.choice(["5", "200"]),
            "PCV": rng.choice(["30", "100"]),
        }[kind]

    def action(self, link):
        kind = self.links[link][2]
        if kind in ("Open", "Closed", "GPV") or self.rng.random() < 0.6:
            return self.rng.choice(["OPEN", "CLOSED"])
        return self.setting(kind)

    def add_control(self, link, junctions):
        rng = self.rng
        conditions = [
            f"AT TIME {rng.choice(['0', '1', '1:30', '2', '4', '7'])}",
            f"AT CLOCKTIME {rng.choice(['1 AM', '2:30 AM', '11 PM'])}",
            f"IF NODE {rng.choice(junctions)} BELOW {self.pressure(rng.choice([14, 28]))}",
        ]
        for tank in self.tanks:
            side = rng.choice([f"ABOVE {self.length(4)}", f"BELOW {self.length(2)}"])
            conditions += [f"IF NODE {tank} {side}"] * 2
        disabled = " DISABLED" if self.new and rng.random() < 0.1 else ""
        control = f"LINK {link} {self.action(link)} {rng.choice(conditions)}{disabled}"
        self.rows["CONTROLS"].append(control)

    def add_rule(self, number, link, junctions):
        rng = self.rng
        conditions = [
            f"SYSTEM TIME >= {rng.choice([1, 2.5, 5])}",
            f"SYSTEM CLOCKTIME >= {rng.choice(['2 AM', '11 PM'])}",
            f"JUNCTION {rng.choice(junctions)} PRESSURE BELOW {self.pressure(22)}",
        ]
        for tank in self.tanks:
            side = rng.choice([f"ABOVE {self.length(3.5)}", f"BELOW {self.length(2.5)}"])
            conditions += [f"TANK {tank} LEVEL {side}"] * 2
        rule = [f"RULE {number}", f"IF {rng.choice(conditions)}"]
        for word in ("THEN", "ELSE")[: rng.choice([1, 1, 2])]:
            action = self.action(link)
            what = "STATUS" if action in ("OPEN", "CLOSED") else "SETTING"
            rule.append(f"{word} LINK {link} {what} IS {action}")
        self.rows["RULES"] += [*rule, f"PRIORITY {number + 1}"]
