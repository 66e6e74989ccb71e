"""A loading as segments: what a program unrolls to, what `check` says of it, and what it refuses."""

import math
import random
from itertools import islice

import pytest

from analysis import InputError
from rig.engine.preflight import preflight
from rig.program.loading import part_starts
from tests.support import make_plan, make_station, write_program

QUICK = "pulse: {frequency: 5 Hz, duration: 0.1 s}"
MIXED = (
    f"{{load: 600 N, cycles: 10, {QUICK}}}, {{rest: 30 s}}, "
    "{repeat: 2, blocks: [{load: 500 N, hold: 60 s, rise: 2 s}, {load: 700 N, cycles: 4}]}"
)


def listed(plan):
    return [
        (segment.block, segment.shape, segment.period, round(segment.level), segment.count)
        for segment in plan.segments()
    ]


def test_pulses_holds_and_rests_are_segments():
    plan = make_plan(MIXED, "preload: 50 N")
    assert listed(plan) == [
        (1, "haversine", 0.2, 600, 10),
        (1, "rest", 30, 50, 1),
        (2, "hold", 64, 500, 1),
        (3, "haversine", 1, 700, 4),
        (4, "hold", 64, 500, 1),
        (5, "haversine", 1, 700, 4),
    ]
    assert {segment.control for segment in plan.segments()} == {"load"}
    assert (plan.cycles, plan.seconds(18)) == (18, 10 * 0.2 + 30 + 2 * (64 + 4))
    assert [plan.timing_of(cycle).period for cycle in (1, 10, 11, 18, 19)] == [0.2, 0.2, 1, 1, 1]
    assert (plan.can_pause, plan.keeps_curve, plan.is_uniform) == (True, False, False)


def test_a_ramp_is_a_segment_in_stroke_control():
    plan = make_plan("{ramp: 2 mm/s, travel: 4 mm}")
    (ramp,) = plan.segments()
    assert (ramp.control, ramp.shape, ramp.timing.loaded, ramp.level) == ("stroke", "ramp", 2, 4)
    assert (plan.can_pause, plan.keeps_curve) == (False, True)


def test_a_run_out_counts_cycles_and_leaves_out_the_holds_after_it():
    plan = make_plan(MIXED, "runout: 14")
    assert [shape for _, shape, *_ in listed(plan)] == ["haversine", "rest", "hold", "haversine"]
    assert plan.seconds(14) == 2 + 30 + 64 + 4


@pytest.mark.parametrize(
    ("programs", "own", "timing"),
    [
        ("{shape: sine, frequency: 10 Hz}", "{frequency: 0.5 Hz}", ("sine", 2, 2)),
        ("{duration: 0.1 s}", "{frequency: 5 Hz}", ("haversine", 0.2, 0.1)),
        ("{duration: 0.1 s}", "{shape: sine}", ("sine", 1, 1)),
        ("{shape: sine, frequency: 1 Hz, duration: 1 s}", "{shape: haversine}", ("haversine", 1, 0.4)),
    ],
)
def test_a_block_s_pulse_takes_what_it_leaves_out_from_the_program_s(programs, own, timing):
    plan = make_plan(f"{{load: 600 N, cycles: 5, pulse: {own}}}", f"pulse: {programs}")
    assert plan.is_uniform
    assert (plan.timings[0].shape, plan.timings[0].period, plan.timings[0].loaded) == timing


def random_blocks(generator, depth=0):
    """Return the text of one to three random blocks. Repeats are nested at most two deep."""
    choices = [
        lambda: f"{{load: {generator.choice([300, 400])} N, cycles: {generator.randint(1, 3)}}}",
        lambda: f"{{load: 500 N, cycles: 2, {QUICK}}}",
        lambda: "{random: [{load: 300 N, share: 0.5}, {load: 600 N, share: 0.5}], cycles: 4}",
        lambda: "{load: 700 N, hold: 5 s}",
        lambda: "{rest: 2 s}, {load: 800 N, hold: 9 s}, {rest: 1 s}",
    ]
    if depth < 2:
        choices += 2 * [
            lambda: f"{{repeat: {generator.randint(1, 4)}, blocks: [{random_blocks(generator, depth + 1)}]}}"
        ]
    return ", ".join(generator.choice(choices)() for _ in range(generator.randint(1, 3)))


def one_by_one(segments):
    """Return an item for each cycle, hold and rest."""
    items = []
    for segment in segments:
        items += [(segment.block, segment.timing, segment.level)] * segment.count
    return items


@pytest.mark.parametrize("seed", range(25))
def test_a_program_resumed_anywhere_gives_the_rest_of_the_whole_loading(seed):
    plan = make_plan(random_blocks(random.Random(seed)))
    whole = one_by_one(plan.segments())
    assert math.fsum(timing.period for _, timing, _ in whole) == pytest.approx(plan.seconds(plan.cycles))
    cycles = 0
    holds = 0
    previous = None
    starts = set()
    for position, (_, timing, _) in enumerate(whole, 1):
        if timing.shape == "rest":
            continue
        if timing != previous or timing.shape == "hold":
            starts.add((cycles, holds))
        previous = timing
        if timing.shape == "hold":
            holds += 1
        else:
            cycles += 1
        assert one_by_one(plan.segments(cycles, holds)) == whole[position:]

    def parts(positions):
        return {tuple((step.peak, step.cycles) for step in plan.steps(*position)) for position in positions}

    assert set(part_starts(plan.nodes)) <= starts
    assert parts(part_starts(plan.nodes)) == parts(starts)


def test_a_late_place_in_an_endless_program_is_found_without_unrolling_it():
    plan = make_plan("{repeat: until fracture, blocks: [{load: 500 N, hold: 5 s}, {load: 600 N, cycles: 3}]}")
    hold, pulses = islice(plan.segments(3 * 10**8, 10**8), 2)
    assert (hold.block, hold.shape, pulses.count) == (2 * 10**8 + 1, "hold", 3)


def test_check_gives_the_duration_the_outline_and_the_pauses(cli, tmp_path):
    reply = cli("check", write_program(tmp_path, MIXED))
    text = " ".join(reply.out.split())
    assert reply.code == 0 and "hold for" in text and "at 5 Hz" in text and "few seconds" in text
    estimate = preflight(make_plan(MIXED), make_station())
    assert (estimate.cycles, estimate.seconds, estimate.warnings) == (18, pytest.approx(168 + 3 * 1.8), ())
    outline = estimate.plan.outline()
    assert outline.x_name == "Time (s)" and outline.x[-1] == 168 and list(outline.x) == sorted(outline.x)


def test_the_table_shows_that_a_block_at_a_found_load_ends_at_tertiary_creep():
    plan = make_plan("{of_level: 90 %, until: tertiary}", "find: {deformation: 0.005 %, least: 500 N, most: 2 kN}")
    last_row = plan.loading_table().rows[-1]
    assert last_row[-1] == "until tertiary creep"


def test_check_of_holds_alone():
    once = preflight(make_plan("{load: 500 N, hold: 1 h}, {rest: 1 h}"), make_station())
    assert (once.cycles, once.seconds) == (0, 7202) and once.file_bytes > 7200 * 5 * 32
    endless = preflight(make_plan("{repeat: until fracture, blocks: [{load: 500 N, hold: 9 s}]}"), make_station())
    assert endless.seconds is None and dict(endless.rows())["Duration"] == "until fracture"
    assert math.isfinite(endless.to_dict()["file_bytes"])


def test_a_hold_or_a_block_s_own_pulse_departs_from_a_method():
    def departures(block):
        return make_plan(block, "method: en-12697-24-e").departures

    simple = departures("{load: 600 N, cycles: 5}")
    for block in ("{load: 600 N, cycles: 5, pulse: {frequency: 1 Hz}}", "{load: 600 N, hold: 5 s}"):
        assert departures(block) == (*simple, "A block has a hold or a pulse of its own.")


HOLD = "{load: 500 N, hold: 5 s}"
PULSES = "{load: 600 N, cycles: 5}"
ENDLESS_HOLDS = f"{{repeat: until fracture, blocks: [{HOLD}]}}"


@pytest.mark.parametrize(
    ("blocks", "extra", "words"),
    [
        ("{load: 500 N, hold: 5 s, cycles: 3}", "", "only one of"),
        (f"{{load: 500 N, hold: 5 s, {QUICK}}}", "", "a hold has no pulse"),
        ("{load: 500 N, cycles: 3, rise: 1 s}", "", "only a hold"),
        ("{load: 500 N, hold: 0.2 s}", "", "1 s"),
        ("{load: 50 N, hold: 5 s}", "", "not above the preload"),
        ("{load: 20 kN, hold: 5 s}", "", "load limit"),
        ("{load: 500 N, cycles: 3, pulse: {frequency: 5 Hz}}", "", "longer than its period"),
        ("{load: 500 N, cycles: 3, pulse: {frequency: 50 Hz}}", "", "30 Hz"),
        (f"{PULSES}, {{load: 500 N, cycles: 3, pulse: {{duration: 5 ms}}}}", "", "needs 20 samples"),
        (f"{PULSES}, {HOLD}", "failure: {stiffness: 50 %}", "cannot show a failure"),
        (HOLD, "failure: {horizontal: 1 mm}", "Use 'limits'"),
        (ENDLESS_HOLDS, "runout: 100", "never be reached"),
        (f"{ENDLESS_HOLDS}, {PULSES}", "", "never reached"),
        (f"{PULSES}, {HOLD}, {{remove_gauge: horizontal}}, {PULSES}", "", "not after a hold"),
        (f"{PULSES}, {{load: 600 N, cycles: 5, pulse: {{shape: sine}}}}", "hold_valley: true", "only a sine"),
    ],
)
def test_what_is_refused(blocks, extra, words):
    with pytest.raises(InputError, match=words):
        preflight(make_plan(blocks, extra), make_station())
