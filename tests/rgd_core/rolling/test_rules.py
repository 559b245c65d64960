"""The rules of a rolling horizon, each on a case small enough to work out by hand."""

import json
import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd_core import Case, InputError, SolverError, load_case, roll, solve, verify
from rgd_core.data.fleet import StartCosts
from rgd_core.data.periods import differences, during
from rgd_core.fitting.fit import fit_history
from rgd_core.method_table import METHODS
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.uncertainty import budgets, lemma3_budget
from tests import histories, oracle
from tests.agreement import constrained_case
from tests.rgd_core.io.helpers import assert_same
from tests.support import DATA

PLAIN = {"p_min": 0, "p_max": 200, "up_cost": 0, "down_cost": 0, "ramp_up": np.inf}
PLAIN |= {"ramp_down": np.inf, "reserve_up_cost": 1, "reserve_down_cost": 1}
PLAIN |= {"reserve_up_max": 0, "reserve_down_max": 0, "bus": "a"}
DEAR = {"cost": 100}


def plant(demand, deviation=0.0, actual=None, tables=(), **generators):
    """One bus, whose load lies within ± its deviation, and nothing for sale."""
    periods = pd.RangeIndex(1, len(demand) + 1, name="period")
    units = pd.DataFrame({name: PLAIN | own for name, own in generators.items()}).T.infer_objects()
    frames = {
        "buses": pd.DataFrame({"name": ["a"]}),
        "lines": pd.DataFrame(columns=["name", "from_bus", "to_bus", "reactance", "limit"]),
        "generators": units.rename_axis("name"),
        "agents": pd.DataFrame([{"name": "town", "bus": "a", "kind": "load", "variance": 0}]),
        "forecast": pd.DataFrame({"town": demand}, periods),
        "variance": pd.DataFrame({"town": np.square(deviation) + np.zeros(len(demand))}, periods),
    }
    if actual:
        frames["actual"] = pd.DataFrame({"town": actual}, periods)
    for name, table in dict(tables).items():
        frames[name] = pd.DataFrame(table) if name == "storage" else pd.DataFrame(table, periods)
    settings = {"format": 3, "name": "plant", "delta": 0.9, "xi": 0.9, "width": 1}
    settings |= {"prediction_cost": 0, "curtailment_cost": 0, "budget_space": 1, "budget_time": 9}
    return Case.from_frames(settings=settings, **frames)


def with_battery(demand, initial, final, most=40, **more):
    store = {"generator": "battery", "energy_max": most, "efficiency_in": 1, "efficiency_out": 1}
    store |= {"energy_initial": initial, "energy_final": final}
    battery = {"cost": 0, "p_min": -10, "p_max": 10} | more.pop("battery", {})
    return plant(demand, tables={"storage": [store]}, battery=battery, **more)


def planned(name, **overrides):
    case = load_case(name, overrides=overrides)
    return replace(case, agents=replace(case.agents, actual=None))


def assert_in_x(rolled):
    assert rolled.complete, rolled.message
    assert oracle.worst_case_cost(rolled.case, rolled.decision) < math.inf


def test_windows_start_every_step_and_are_cut_short_at_the_end():
    case = replace(plant([10] * 7, g=DEAR), period_hours=0.5)
    rolled = roll(case, 1.5, 1)
    spans = [(w.first_period, w.last_period, w.kept_periods) for w in rolled.windows]
    assert spans == [(1, 5, 3), (4, 7, 3), (7, 7, 1)]
    assert rolled.costs["energy"] == pytest.approx(3500)
    assert (rolled.status, rolled.message, rolled.realised_cost) == ("optimal", None, None)


@pytest.mark.parametrize("name", ["fleet-all", "secure-spinning", "tiny-all"])
def test_one_window_is_a_solve(name):
    case = load_case(DATA / name)
    [window] = roll(case, 1000, gap=1e-5).windows
    assert window.solution.total_cost == pytest.approx(solve(case, gap=1e-5).total_cost, rel=1e-9)


def test_a_ramp_across_a_join_allows_for_the_reserves_on_both_sides():
    slow = {"cost": 1, "ramp_up": 30, "ramp_down": 30, "reserve_up_max": 50, "reserve_down_max": 50}
    rolled = roll(plant([50, 100], [10, 0], slow=slow, dear=DEAR), 1)
    assert rolled.decision.output[:, 0] == pytest.approx([50, 70])  # from 50 − 10
    falling = roll(plant([100, 75], [10, 0], slow=slow, dear=DEAR), 1)  # from 100 + 10
    assert (falling.status, falling.periods) == ("infeasible", 1)


def test_with_actual_values_the_ramp_counts_from_the_real_output():
    slow = {"cost": 1, "up_cost": 3, "ramp_up": 30, "reserve_up_max": 50, "reserve_down_max": 50}
    rolled = roll(plant([50, 100], [10, 0], actual=[58, 100], slow=slow, dear=DEAR), 1)
    assert rolled.decision.output[:, 0] == pytest.approx([50, 88])
    assert rolled.realised_cost == pytest.approx(50 + 20 + 3 * 8 + 88 + 1200)
    assert rolled.to_dict()["realised_output"]["slow"] == pytest.approx([58, 88])


def test_a_shortfall_is_priced_and_the_output_stops_at_the_reserve():
    unit = {"cost": 1, "reserve_up_max": 50, "reserve_down_max": 50}
    case = replace(plant([50, 50], [10, 0], actual=[65, 50], g=unit), shortfall_cost=1000)
    rolled = roll(case, 1)
    assert rolled.realised_shortfall_mwh == pytest.approx(5)
    assert rolled.realised_cost == pytest.approx(100 + 20 + 5000)
    assert rolled.windows[1].solution.case.generators.initial_output == pytest.approx([60])


@pytest.mark.parametrize(("spinning", "stays_on"), [(10, False), (11, True)])
def test_spinning_reserve_before_a_join_counts_against_the_stop_limit(spinning, stays_on):
    unit = {"cost": 1, "committable": 1, "no_load_cost": 500, "ramp_stop": 60, "spinning_cost": 1}
    tables = {"spinning_reserve": {"requirement": [spinning, 0]}}
    rolled = roll(plant([50, 1], tables=tables, g=unit, dear=DEAR | {"spinning_max": 0}), 1)
    assert rolled.decision.commitment[:, 0].tolist() == [True, stays_on]
    assert_in_x(rolled)


def test_minimum_times_and_the_hours_off_count_across_several_windows():
    unit = {"cost": 1, "committable": 1, "no_load_cost": 500, "min_up": 3, "min_down": 2}
    case = plant([50, 1, 1, 1, 50, 1, 50], g=unit | {"initial_hours": -4}, dear=DEAR)
    table = StartCosts(np.zeros(3, dtype=int), np.array([0.0, 3, 4]), np.array([7.0, 20, 300]))
    rolled = roll(replace(case, start_costs=table), 1)
    assert rolled.decision.commitment[:, 0].tolist() == [1, 1, 1, 0, 0, 0, 1]
    assert rolled.costs["commitment"] == pytest.approx(4 * 500 + 300 + 20)
    assert_in_x(rolled)


def test_twelve_periods_of_a_rounded_five_minutes_keep_a_minimum_time_of_an_hour():
    unit = {"cost": 1, "min_up": 1, "initial_hours": -1}
    case = replace(plant([50] * 13, g=unit, dear=DEAR), period_hours=0.0833)
    case.commitment[-1, 0] = False
    assert roll(case, 0.5).complete


def test_a_given_commitment_stays_given_in_a_window_where_it_is_all_on():
    case = plant([1, 1, 1], g={"cost": 1, "committable": 1, "no_load_cost": 500}, dear=DEAR)
    case = replace(case, commitment=np.array([[1, 1], [1, 1], [0, 1]]) > 0)
    assert roll(case, 1).costs["commitment"] == pytest.approx(1000)


def test_a_consumer_that_was_off_starts_within_its_ramp():
    pump = {"cost": 200, "p_min": -50, "p_max": -10, "ramp_down": 20, "initial_hours": -1}
    case = plant([60, 60], tables={"commitment": {"pump": [0, 1]}}, pump=pump, dear=DEAR)
    assert roll(case, 1).decision.output[:, 0] == pytest.approx([0, -20])


def test_a_stop_that_no_window_saw_coming_is_named_and_a_look_ahead_mends_it():
    unit = {"cost": 1, "ramp_stop": 20}
    case = plant([50, 50, 50], tables={"commitment": {"g": [1, 1, 0]}}, g=unit, dear=DEAR)
    rolled = roll(case, 1)
    assert (rolled.status, rolled.periods, len(rolled.decision.output)) == ("infeasible", 2, 2)
    assert rolled.message.startswith("Window 3, of periods 3 to 3, is infeasible: g")
    assert "ramp_stop is 20" in rolled.message
    assert_in_x(roll(case, 1, 1))


def test_an_infeasible_window_is_named_with_the_periods_of_the_horizon():
    rolled = roll(plant([50, 50, 50, 230, 50], g=DEAR), 2)
    printed = json.loads(json.dumps(rolled.to_dict(), allow_nan=False))
    assert "Window 2, of periods 3 to 4" in printed["message"]
    assert "period 4: day-ahead shortage of 30 MW" in printed["message"]
    assert [window["status"] for window in printed["windows"]] == ["optimal", "infeasible"]
    assert printed["windows"][1]["causes"][0]["period"] == 4
    assert (printed["output"], printed["commitment"]) == ({"g": [50, 50]}, {"g": [1, 1]})
    assert printed["costs"]["energy"] == pytest.approx(10000)
    assert len(rolled.to_frames()["output"]) == 2
    nothing = roll(plant([230], g=DEAR), 1)
    assert (nothing.decision, nothing.costs, nothing.to_dict()["output"]) == (None, None, None)


def test_a_solver_that_fails_loses_no_earlier_window():
    def fragile(case, run):
        if case.agents.forecast[0, 0] > 50:
            raise SolverError("on purpose")
        found = solve(case)
        run.offer(found.decision, found.total_cost)
        return "uncertified"

    rolled = roll(plant([50, 60, 50], g=DEAR), 1, method=fragile)
    assert (rolled.status, rolled.periods) == ("uncertified", 1)
    assert rolled.message.endswith("has no decision: the solver failed: on purpose")


def test_each_window_ends_at_the_final_level_or_as_near_as_it_can_charge():
    rolled = roll(with_battery([50] * 4, initial=5, final=30, dear=DEAR), 1)
    assert rolled.to_frames()["state_of_charge"]["battery"].tolist() == pytest.approx(
        [15, 25, 30, 30]
    )
    assert_in_x(rolled)


def test_a_window_that_cannot_meet_that_target_is_solved_without_it_and_says_so():
    rolled = roll(with_battery([205, 50, 50], initial=10, final=10, dear=DEAR), 1)
    assert [window.has_targets for window in rolled.windows] == [False, True, True]
    assert "without them" in rolled.to_dict()["windows"][0]["notes"][0]
    assert_in_x(rolled)
    last = roll(with_battery([50, 205], initial=10, final=10, dear=DEAR), 1)
    assert (last.status, last.periods) == ("infeasible", 1)


def test_the_range_of_a_level_carries_over():
    battery = {"reserve_up_max": 10, "reserve_down_max": 10, "reserve_up_cost": 0, "cost": 100}
    dear = DEAR | {"reserve_up_max": 10, "reserve_down_max": 10, "reserve_up_cost": 50}
    dear |= {"reserve_down_cost": 0, "cost": 99}
    case = with_battery([50] * 3, 25, 25, most=25, deviation=10, battery=battery, dear=dear)
    rolled = roll(case, 1)
    assert rolled.decision.reserve_up[:, 0] == pytest.approx([10, 10, 5])
    assert_in_x(rolled)


def test_real_time_use_may_leave_a_store_short_at_the_end_which_is_noted():
    battery = {"reserve_up_max": 30, "reserve_down_max": 30, "p_max": 30}
    dear = DEAR | {"reserve_down_max": 30}
    more = {"deviation": [25, 0], "actual": [75, 50], "battery": battery, "dear": dear}
    rolled = roll(with_battery([50, 50], initial=30, final=30, **more), 1)
    assert rolled.to_dict()["realised_state_of_charge"]["battery"] == pytest.approx([5, 15])
    assert rolled.windows[1].notes == (
        "After real-time use, battery can reach only 15 of its final 30 MWh.",
    )


def cyclic_battery(prices, **store):
    case = with_battery([50] * len(prices), initial=0, final=0, most=20, dear=DEAR)
    columns = {key: np.array([value]) for key, value in ({"cyclic": 1.0} | store).items()}
    cost = np.column_stack([np.full(len(prices), np.nan), prices])
    return replace(case, cost=cost, storage=replace(case.storage, **columns))


def test_a_cyclic_store_ends_at_the_level_that_the_first_window_chose_and_no_higher():
    rolled = roll(cyclic_battery([10, 90, 50, -20]), 2)
    levels = rolled.to_frames()["state_of_charge"]["battery"]
    assert levels.tolist() == pytest.approx([20, 10, 0, 10], abs=1e-6)
    paid_to_charge = roll(cyclic_battery([10, 90, -20, -30], efficiency_in=0.5), 2)
    first, *_, last = paid_to_charge.to_frames()["state_of_charge"]["battery"]
    assert (first, last) == pytest.approx((20, 15))
    assert_in_x(paid_to_charge)


def test_a_cyclic_store_that_the_first_window_must_draw_on_starts_full():
    case = cyclic_battery([50, 50, 50], standing_loss=0.1)
    case = replace(case, agents=replace(case.agents, forecast=np.array([[205.0], [50], [50]])))
    rolled = roll(case, 1)
    assert not rolled.windows[0].has_targets
    assert rolled.to_frames()["state_of_charge"]["battery"][3] == pytest.approx(20)
    assert_in_x(rolled)


@pytest.mark.parametrize("actual", [None, [50] * 3])
def test_a_standing_loss_and_an_inflow_go_on_across_a_join(actual):
    case = with_battery(
        [50] * 3, 32, 0, actual=actual, battery={"p_max": 0, "cost": -101}, dear=DEAR
    )
    case = replace(case, generators=replace(case.generators, p_min=np.zeros(2)))
    stores = replace(case.storage, standing_loss=np.array([0.5]), inflow=np.full((3, 1), 2.0))
    frames = roll(replace(case, storage=stores), 1).to_frames()
    table = "realised_state_of_charge" if actual else "state_of_charge"
    assert frames[table]["battery"].tolist() == pytest.approx([34, 19, 11.5])


@pytest.mark.parametrize("name", ["secure-lines", "secure-generators", "secure-all"])
def test_outages_count_in_every_window(name):
    case = load_case(DATA / name)
    assert_in_x(roll(case, 2 * case.period_hours, 2 * case.period_hours, gap=0.01))


def test_a_cap_on_a_total_is_shared_by_the_hours_and_what_is_left_carries_over():
    case = plant([10, 100, 100, 100], cheap={"cost": 1}, dear=DEAR)
    rolled = roll(case.with_constraint("fuel", scope="total", output="cheap", max=160), 1)
    assert rolled.decision.output[:, 0] == pytest.approx([10, 50, 50, 50])
    floor = case.with_constraint("must", scope="total", output="dear", min=40, periods=[2, 3])
    assert roll(floor, 1).decision.output[:, 1] == pytest.approx([0, 20, 20, 0])


def test_a_window_may_take_more_than_its_share_if_it_must_but_never_more_than_the_total():
    case = plant([300, 100, 100], cheap={"cost": 1}, dear=DEAR)
    rolled = roll(case.with_constraint("fuel", scope="total", output="cheap", max=120), 1)
    assert rolled.decision.output[:, 0] == pytest.approx([120, 0, 0])
    assert_in_x(rolled)


@pytest.mark.parametrize("seed", range(8))
def test_random_constraints_hold_in_the_joined_schedule(seed):
    case = constrained_case(seed, agents=1, periods=4)
    case = replace(case, agents=replace(case.agents, actual=None))
    rolled = roll(case, 1 + seed % 2, seed % 3)
    assert rolled.complete or rolled.status == "infeasible"
    if rolled.complete:
        assert_in_x(rolled)
    if solve(case).decision:  # with the whole horizon in sight, no window can be caught out
        assert_in_x(roll(case, 1, 3))


def test_the_temporal_budget_of_a_window():
    def of_windows(**keys):
        case = replace(
            plant([50] * 6, 1, g=DEAR | {"reserve_up_max": 9, "reserve_down_max": 9}), **keys
        )
        return [budgets(window.solution.case).time for window in roll(case, 4, 1).windows]

    assert of_windows(budget_time=2.5) == [2.5, 2.5]
    assert of_windows(budget_time=None) == [lemma3_budget(n, 0.9, 0.9) for n in (5, 2)]
    # Lemma 3 gives 0.98 for the whole, and a window of less would hold too little reserve.
    whole = lemma3_budget(6, 0.99, 0.9)
    assert of_windows(budget_time=None, delta=0.99) == [whole, whole]


@pytest.mark.parametrize(
    ("block", "step", "joined"), [(None, 6, 6), (3, 6, 3), (4, 6, 2), (8, 6, 6)]
)
def test_each_window_buys_anew_and_pays_for_its_kept_periods(block, step, joined):
    case = replace(planned("bus5").first_agents(1), accuracy_hours=block)
    rolled = roll(during(case, range(12)), step, 3, gap=0.01)
    assert rolled.case.accuracy_hours == joined
    assert np.ptp(rolled.decision.accuracy) > 0
    assert rolled.payment == pytest.approx(oracle.payments(rolled.case, rolled.decision.accuracy))
    assert verify(rolled.case, rolled).robust


def test_the_json_is_a_decision_of_the_case_itself_only_if_the_accuracy_is_constant():
    case = during(planned("bus5").first_agents(1), range(8))
    constant = roll(case, 4, 2, method="no-purchase")
    changing = roll(case, 4, 2)
    for form in (lambda rolled: rolled, RolledSchedule.to_dict, RolledSchedule.to_frames):
        assert verify(case, form(constant)).robust
        with pytest.raises(InputError, match=r"accuracy, 'wind1': changes .* accuracy_hours"):
            verify(case, form(changing))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_rolls(method):
    case = planned(DATA / "tiny-budget")
    rolled = roll(case, 1, 1, method=method, gap=0.01)
    assert rolled.complete and rolled.robust == METHODS[method].robust
    if rolled.robust:
        assert_in_x(rolled)


def test_resuming_solves_only_the_later_windows_and_refuses_another_roll():
    case = load_case(DATA / "fleet-all")
    step = case.period_hours
    whole = roll(case, step, 2 * step)
    solved = []
    again = roll(case, step, 2 * step, resume=whole.windows[:2], on_window=solved.append)
    assert [window.first_period for window in solved] == [3, 4, 5]
    assert np.array_equal(again.decision.schedule, whole.decision.schedule)
    with pytest.raises(InputError, match=r"window 1 is of another roll, which differs in delta"):
        roll(replace(case, delta=0.5), step, 2 * step, resume=whole.windows)
    with pytest.raises(InputError, match="differs in the step"):
        roll(case, 2 * step, step, resume=whole.windows)


def test_a_window_is_a_case_that_can_be_written(tmp_path):
    case = roll(planned(DATA / "fleet-storage"), 2, 1).windows[1].solution.case
    assert case.lowest_format == 3
    rgd.write_case(case, tmp_path)
    assert_same(load_case(tmp_path), case)
    notes = " ".join(load_case(tmp_path, overrides={"format": 2}).notes)
    for column in ("initial_reserve_up", "energy_initial_lowest"):
        assert f"'{column}' is not read in format 1 or 2" in notes


@pytest.mark.parametrize(
    ("hours", "cause"),
    [
        ((0, 0), "the step must be above 0, not 0"),
        ((1, -1), "the look-ahead must be at least 0, not -1"),
        ((1.5, 0), "the step, 1.5 h, is not a whole number of periods of 1 h"),
        ((1, 0.2), "the look-ahead, 0.2 h, is not a whole number"),
        ((math.nan, 0), "the step must be a number of hours, not nan"),
        (("24", 0), "the step must be a number of hours, not '24'"),
    ],
)
def test_bad_hours_are_refused(hours, cause):
    with pytest.raises(InputError, match=cause):
        roll(plant([50, 50], g=DEAR), *hours)


def fitted_days(history, count=3):
    case = histories.bus5()
    first = date.fromordinal(history.days[-count])
    dates = [first + timedelta(later) for later in range(count)]
    return [history.on(fit_history(case, history.before(day)).case, day) for day in dates]


def test_no_window_of_a_back_test_depends_on_its_own_or_a_later_days_actual_values():
    history = histories.simulated(0, 12)
    wilder = history.actual.copy()
    wilder[-3:] += 50
    cuts = []
    for known in (history, replace(history, actual=wilder)):
        days = fitted_days(known)
        horizon = Horizon.of(days, 12, 18)
        cuts.append([horizon.cut(span) for span in horizon.spans])
    for number, (calm, wild) in enumerate(zip(*cuts, strict=True)):
        changed = {path for path, _ in differences(calm, wild)} - {"agents.actual"}
        assert bool(changed) == (number >= 2)  # the later days are fitted on the first
    window = cuts[1][3]  # from noon of the second day
    assert np.array_equal(window.agents.forecast, history.forecast[-2:].reshape(48, -1)[12:42])
    assert np.array_equal(window.agents.variance[12:], days[1].agents.variance[:18])
    assert window.budget_time == pytest.approx(days[1].budget_time * 30 / 24)


def test_days_roll_as_one_horizon_and_each_keeps_its_own_constraints():
    unit = {"cost": 1, "ramp_up": 30}
    days = [plant(demand, g=unit, dear=DEAR) for demand in ([10, 10], [100, 100])]
    days = [day.with_constraint("fuel", scope="total", output="g", max=90) for day in days]
    assert roll(days, 2).decision.output[:, 0].reshape(2, 2).sum(axis=1) == pytest.approx([20, 90])
    assert roll(days, 2).decision.output[2, 0] <= 40 + 1e-6


def test_days_that_do_not_fit_together_are_refused():
    day = plant([50, 50], g=DEAR)
    for days, step, cause in (
        ([day, plant([50, 50], g={"cost": 3})], 2, "differs from plant in generators.cost"),
        ([day, plant([50], g=DEAR)], 1, "the number of periods"),
        ([day, plant([50, 50], actual=[50, 50], g=DEAR)], 2, "lacks the table 'actual'"),
        ([day, day], 3, "the step, 3 h, must divide a day of 2 h"),
        ([], 1, "expected a Case"),
    ):
        with pytest.raises(InputError, match=cause):
            roll(days, step)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"initial_reserve_up": 5}, "'initial_reserve_up': 5 MW has no effect without"),
        ({"initial_reserve_down": 5, "initial_hours": -1}, "the generator is off"),
        ({"initial_reserve_down": 5, "initial_output": 4}, "'initial_reserve_down': 5 MW does not"),
        ({"initial_spinning_reserve": 5, "initial_output": 196}, "5 MW does not fit"),
        ({"initial_output": 201}, "'initial_output': 201 is above p_max, 200"),
    ],
)
def test_an_initial_state_that_cannot_be_is_refused(cells, cause):
    with pytest.raises(InputError, match=f"generators: row 'g'.*{cause}"):
        plant([50], g=DEAR | cells)


@pytest.mark.parametrize(
    ("column", "level", "cause"),
    [
        ("lowest", 21, "above energy_initial"),
        ("highest", 19, "below energy_initial"),
        ("highest", 41, "above energy_max"),
    ],
)
def test_an_initial_range_must_hold_the_level(column, level, cause):
    frames = with_battery([50], 20, 0, dear=DEAR).to_frames()
    frames["storage"][f"energy_initial_{column}"] = level
    with pytest.raises(InputError, match=f"energy_initial_{column}': {level} is {cause}"):
        Case.from_frames(**frames)


def test_the_most_final_level_is_checked_and_counts_in_verify():
    case = cyclic_battery([-10], cyclic=0.0, energy_final_max=4.0)
    assert solve(case).decision.output[0, 0] == pytest.approx(-4)
    free = solve(replace(case, storage=replace(case.storage, energy_final_max=None)))
    assert "energy_final_max of battery is broken by 6 MWh" in verify(case, free).violations[0]
    for store, cause in (({}, "which is cyclic"), ({"cyclic": 0.0, "energy_final": 5.0}, "below")):
        with pytest.raises(InputError, match=f"'energy_final_max': .*{cause}"):
            solve(cyclic_battery([10], energy_final_max=4.0, **store))
