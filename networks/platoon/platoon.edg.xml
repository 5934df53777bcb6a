<edges>
    <edge id="approach" from="start" to="slow_start" numLanes="1" speed="22.22"/>
    <edge id="slow" from="slow_start" to="slow_end" numLanes="1" speed="22.22"/>
    <edge id="exit" from="slow_end" to="end" numLanes="1" speed="22.22"/>
</edges>
