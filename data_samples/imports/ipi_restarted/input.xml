<simulation verbosity="quiet" threading="False" safe_stride="100000">
  <output prefix="sim">
    <properties filename="out" stride="100" flush="0">[step, potential]</properties>
    <trajectory filename="pos" stride="3" flush="0" format="ase">positions</trajectory>
    <trajectory filename="vel" stride="30" flush="0">velocities</trajectory>
    <trajectory filename="centroid" stride="30" flush="0">x_centroid</trajectory>
    <checkpoint filename="checkpoint" stride="60" overwrite="False"/>
  </output>
  <total_steps>90</total_steps>
  <prng><seed>1</seed></prng>
  <ffdirect name="forces" threaded="False" pbc="False"><pes>dummy</pes></ffdirect>
  <system>
    <initialize nbeads="4">
      <file mode="xyz">start.xyz</file>
      <cell mode="abc" units="angstrom">[11.0, 11.0, 11.0]</cell>
      <velocities mode="thermal" units="kelvin">4.0</velocities>
    </initialize>
    <forces><force forcefield="forces"/></forces>
    <ensemble><temperature units="kelvin">4.0</temperature></ensemble>
    
    <motion mode="dynamics">
      
      <dynamics mode="nvt">
        <timestep units="atomic_unit">110000</timestep>
        <thermostat mode="pile_l"><tau units="atomic_unit">200000</tau></thermostat>
      </dynamics>
    </motion>
  </system>
</simulation>
