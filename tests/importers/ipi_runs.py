"""Running the real i-PI with its built-in forces (`ffdirect`), so with no socket.

`python -m tests.importers.ipi_runs FOLDER` makes the i-PI samples of data_samples/imports anew.
"""

import gzip
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

_INPUT = """<simulation verbosity="quiet" threading="False" safe_stride="100000">
  <output prefix="sim">
    <properties filename="out" stride="{properties_stride}" flush="0">[{properties}]</properties>
    {outputs}
  </output>
  <total_steps>{steps}</total_steps>
  <prng><seed>{seed}</seed></prng>
  <ffdirect name="forces" threaded="False" pbc="False">{pes}</ffdirect>
  <system>
    <initialize nbeads="{beads}">
      <file mode="xyz">start.xyz</file>
      <cell mode="abc" units="{length_unit}">[{box}, {box}, {box}]</cell>
      <velocities mode="thermal" units="{energy_unit}">{temperature}</velocities>
    </initialize>
    <forces><force forcefield="forces"/></forces>
    <ensemble><temperature units="{energy_unit}">{temperature}</temperature></ensemble>
    {normal_modes}
    <motion mode="dynamics">
      {fixcom}
      <dynamics mode="nvt">
        <timestep units="atomic_unit">{timestep}</timestep>
        <thermostat mode="pile_l"><tau units="atomic_unit">{tau}</tau></thermostat>
      </dynamics>
    </motion>
  </system>
</simulation>
"""
# Free helium-4 at 4 K. Free ring polymers are propagated exactly, so the time step may be 1.7 ps. It is
# chosen so that no normal mode turns by a multiple of π, which would hide it from the thermostat.
HELIUM = {
    "label": "He",
    "particles": 6,
    "beads": 8,
    "box": 11.0,
    "length_unit": "angstrom",
    "temperature": 4.0,
    "energy_unit": "kelvin",
    "timestep": 71_000,
    "tau": 200_000,
    "pes": "<pes>dummy</pes>",
    "normal_modes": "",
    "fixcom": "<fixcom>False</fixcom>",
    "properties": "step, potential",
    "properties_stride": 100,
    "outputs": '<trajectory filename="pos" stride="3" flush="0">positions{angstrom}</trajectory>',
    "seed": 1,
}
TRAPPED_FERMIONS = HELIUM | {
    "label": "X",
    "particles": 3,
    "beads": 4,
    "box": 16.0,
    "length_unit": "atomic_unit",
    "temperature": 0.5,
    "energy_unit": "atomic_unit",
    "timestep": 0.15,
    "tau": 2.0,
    "pes": "<pes>harmonic</pes><parameters>{k1: 0.16}</parameters>",
    "normal_modes": '<normal_modes propagator="bab"><nmts>4</nmts><bosons>[0, 1, 2]</bosons></normal_modes>',
    "properties": "step, potential, fermionic_sign",
    "properties_stride": 10,
    "outputs": '<trajectory filename="pos" stride="20" flush="0">positions</trajectory>',
}
_MANY_OUTPUTS = """<trajectory filename="pos" stride="3" flush="0" format="ase">positions</trajectory>
    <trajectory filename="vel" stride="30" flush="0">velocities</trajectory>
    <trajectory filename="centroid" stride="30" flush="0">x_centroid</trajectory>
    <checkpoint filename="checkpoint" stride="60" overwrite="False"/>"""


def run_ipi(folder, settings, steps, spread=None):
    """Write the input into `folder` and run it. The particles start at random within `spread`."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(settings["seed"])
    start = rng.uniform(0, spread or settings["box"], (settings["particles"], 3))
    rows = [f"{settings['label']} {x:.4f} {y:.4f} {z:.4f}\n" for x, y, z in start]
    (folder / "start.xyz").write_text(
        f"{len(rows)}\n# positions{{{settings['length_unit']}}}\n{''.join(rows)}"
    )
    (folder / "input.xml").write_text(_INPUT.format(steps=steps, **settings))
    _execute(folder, "input.xml")


def _execute(folder, name):
    command = [sys.executable, str(Path(sys.executable).with_name("i-pi")), name]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=900)


def make_samples(root):
    run_ipi(root / "ipi_helium", HELIUM, steps=3000)
    for file in list((root / "ipi_helium").glob("sim.pos_*.xyz")):
        file.with_name(file.name + ".gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
        file.unlink()
    run_ipi(root / "ipi_trapped_fermions", TRAPPED_FERMIONS, steps=2400, spread=2.0)

    folder = root / "ipi_restarted"
    pinned = {"particles": 3, "beads": 4, "timestep": 110_000, "fixcom": "", "outputs": _MANY_OUTPUTS}
    run_ipi(folder, HELIUM | pinned, steps=90)
    checkpoint = (folder / "sim.checkpoint_1").read_text()
    (folder / "again.xml").write_text(checkpoint.replace("<total_steps>90<", "<total_steps>150<"))
    _execute(folder, "again.xml")
    for file in [*folder.glob("sim.checkpoint_*"), *folder.glob("#*"), folder / "again.xml"]:
        file.unlink()
    for file in root.glob("ipi_*/RESTART"):
        file.write_text(re.sub(r".*(Machine Name|Working Directory):.*\n", "", file.read_text()))


if __name__ == "__main__":
    make_samples(Path(sys.argv[1]))
