<simulation verbosity="quiet" threading="False" safe_stride="100000">
  <output prefix="sim">
    <properties filename="out" stride="10" flush="0">[step, potential, fermionic_sign]</properties>
    <trajectory filename="pos" stride="20" flush="0">positions</trajectory>
  </output>
  <total_steps>2400</total_steps>
  <prng><seed>1</seed></prng>
  <ffdirect name="forces" threaded="False" pbc="False"><pes>harmonic</pes><parameters>{k1: 0.16}</parameters></ffdirect>
  <system>
    <initialize nbeads="4">
      <file mode="xyz">start.xyz</file>
      <cell mode="abc" units="atomic_unit">[16.0, 16.0, 16.0]</cell>
      <velocities mode="thermal" units="atomic_unit">0.5</velocities>
    </initialize>
    <forces><force forcefield="forces"/></forces>
    <ensemble><temperature units="atomic_unit">0.5</temperature></ensemble>
    <normal_modes propagator="bab"><nmts>4</nmts><bosons>[0, 1, 2]</bosons></normal_modes>
    <motion mode="dynamics">
      <fixcom>False</fixcom>
      <dynamics mode="nvt">
        <timestep units="atomic_unit">0.15</timestep>
        <thermostat mode="pile_l"><tau units="atomic_unit">2.0</tau></thermostat>
      </dynamics>
    </motion>
  </system>
</simulation>
