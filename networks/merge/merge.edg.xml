<edges>
    <edge id="approach" from="start" to="gantry" numLanes="2" speed="27.78" priority="2"/>
    <edge id="upstream" from="gantry" to="merge" numLanes="2" speed="27.78" priority="2"/>
    <edge id="merging" from="merge" to="merge_end" numLanes="3" speed="27.78" priority="2">
        <lane index="0" acceleration="true"/>
    </edge>
    <edge id="downstream" from="merge_end" to="end" numLanes="2" speed="27.78" priority="2"/>
    <edge id="storage" from="ramp_start" to="meter" numLanes="1" speed="16.67" priority="1"/>
    <edge id="ramp" from="meter" to="merge" numLanes="1" speed="22.22" priority="1" shape="850,-22 940,-7.3 1000,-6.4"/>
</edges>
