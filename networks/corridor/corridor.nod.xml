<nodes>
    <node id="start" x="0" y="0"/>
    <node id="merge" x="1000" y="0"/>
    <node id="merge_end" x="1300" y="0"/>
    <node id="end" x="2500" y="0"/>
    <node id="ramp_start" x="650" y="-60"/>
</nodes>
