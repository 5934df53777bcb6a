<!-- 80 km/h during the peak. A speed of -1 restores the lane's own limit. -->
<additional>
    <variableSpeedSign id="gantry" lanes="upstream_0 upstream_1">
        <step time="100" speed="22.22"/>
        <step time="450" speed="-1"/>
    </variableSpeedSign>
</additional>
