<connections>
    <connection from="ramp" to="merging" fromLane="0" toLane="0"/>
    <connection from="upstream" to="merging" fromLane="0" toLane="1"/>
    <connection from="upstream" to="merging" fromLane="1" toLane="2"/>
    <connection from="merging" to="downstream" fromLane="1" toLane="0"/>
    <connection from="merging" to="downstream" fromLane="2" toLane="1"/>
</connections>
