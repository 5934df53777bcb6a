<nodes>
    <node id="start" x="0" y="0"/>
    <node id="slow_start" x="1500" y="0"/>
    <node id="slow_end" x="1700" y="0"/>
    <node id="end" x="4000" y="0"/>
</nodes>
