"""Plan maintenance, rehabilitation and replacement under yearly budgets."""

import argparse

import wdsrel
from wdsrel.cli import options, record_options
from wdsrel.core.amounts import is_amount


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pipes",
        metavar="PIPES",
        help="grades.csv from `grade`, or a table of pipe,remaining_life,life,rehab_gain",
    )
    parser.add_argument(
        "--years", type=int, required=True, metavar="T", help="how many years to plan"
    )
    parser.add_argument(
        "--budget",
        help="the most to spend in a year: an amount; a table of year,budget; or a percentage, "
        "such as 80%%, of the most expensive year of the plan with no budget (default: no "
        "limit)",
    )
    parser.add_argument(
        "--discount",
        type=options.rate,
        metavar="R",
        help="the yearly discount rate, such as 0.03 or 3%% (default 0)",
    )
    parser.add_argument(
        "--prices",
        metavar="FILE",
        help="a price list, for the costs that PIPES lacks: "
        "diameter_mm,replace_cost_per_m, and optionally rehab_cost_per_m, "
        "maintenance_cost_per_m and maintenance_growth",
    )
    parser.add_argument(
        "--pins",
        metavar="FILE",
        help="works that are already decided: a table of pipe,year,action,rule. The rule pin "
        "forces the action, and forbid rules it out",
    )
    parser.add_argument(
        "--first-year", type=int, metavar="YEAR", help="the calendar year in which the plan starts"
    )
    parser.add_argument(
        "--gap",
        type=options.rate,
        help="stop when no plan can be more than this share cheaper (default 0.1%%)",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop after about this long, with the best plan so far (default 100)",
    )
    record_options.add_table(parser, "pipes")
    group = parser.add_argument_group("costs from a forecast")
    group.add_argument(
        "--break-rates",
        metavar="JSON",
        help="break_model.json from `forecast`; maintenance then costs the expected breaks "
        "times --repair-cost",
    )
    options.add_network(group, "--network")
    record_options.add_prices(group)


def run(args: argparse.Namespace) -> "wdsrel.RenewalPlan":
    is_number = args.budget is None or is_amount(args.budget)
    return wdsrel.plan_renewal(
        record_options.table(args, "pipes"),
        args.years,
        budget=args.budget if is_number else options.table(args, args.budget),
        break_rates=wdsrel.BreakModel.load(args.break_rates) if args.break_rates else None,
        network=options.optional_network(args),
        **options.given(
            args, "discount", "first_year", "gap", "time_limit", tables=("prices", "pins")
        ),
        **options.given(args, "repair_cost", "repair_hours", "water_price_per_m3"),
    )
