<edges>
    <edge id="upstream" from="start" to="merge" numLanes="3" speed="27.78" priority="2"/>
    <edge id="merging" from="merge" to="merge_end" numLanes="4" speed="27.78" priority="2">
        <lane index="0" acceleration="true"/>
    </edge>
    <edge id="downstream" from="merge_end" to="end" numLanes="3" speed="27.78" priority="2"/>
    <edge id="ramp" from="ramp_start" to="merge" numLanes="1" speed="22.22" priority="1"
          shape="650,-60 850,-20 940,-10.5 1000,-9.6"/>
</edges>
