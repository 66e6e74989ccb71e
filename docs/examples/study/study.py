"""A small fatigue study on the simulator. README.md explains each step. Run it in an empty folder."""

from pathlib import Path

from matplotlib.figure import Figure

import analysis
import rig

folder = Path("runs")
folder.mkdir()


def run_specimen(number, blocks):
    program = {
        "specimen": {"id": str(number), "mix": "limestone", "height": "48 mm", "diameter": "102 mm"},
        "blocks": blocks,
    }
    return rig.run(program, folder / f"{number}.h5", seed=number, speed="max")


for number, stress in enumerate([24, 24, 32, 32, 40, 40], start=1):
    run_specimen(number, [{"stress": f"{stress} psi", "until": "fracture"}])

two_levels = [{"stress": "24 psi", "cycles": 400}, {"stress": "40 psi", "until": "fracture"}]
two_level_run = run_specimen(7, two_levels)

lives = rig.load_lives(folder)
simple_lives = lives.filter(lambda life: len(life.stresses) == 1)
print(f"Simple tests: {len(simple_lives)} of {len(lives)}")
print(f"Their lives: {[round(life.cycles) for life in simple_lives]}")

curves = analysis.sn(simple_lives)
fit = curves.series_by_name["limestone"].fit
print(f"Slope: {fit.slope:.2f}")
print(f"Median life at 28 psi: {fit.life(28):.0f} cycles")

result = rig.analyze(two_level_run, reference=simple_lives)
print(f"Fatigue life: {result.fatigue_life} cycles")
print(f"Cycle ratio: {result.cycle_ratio:.2f}")
print(f"Service life: {result.service_life.cycles} cycles")

figure = Figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subplots(1, 2)
curves.plot(ax=left)
result.plot(ax=right)
figure.savefig("study.png")
