<nodes>
    <node id="start" x="0" y="0"/>
    <node id="gantry" x="500" y="0"/>
    <node id="merge" x="1000" y="0"/>
    <node id="merge_end" x="1200" y="0"/>
    <node id="end" x="1600" y="0"/>
    <node id="ramp_start" x="500" y="-70"/>
    <node id="meter" x="850" y="-22" type="traffic_light"/>
</nodes>
