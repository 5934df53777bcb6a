<nodes>
    <node id="east" x="159.2" y="0.0"/>
    <node id="north" x="0.0" y="159.2"/>
    <node id="west" x="-159.2" y="0.0"/>
    <node id="south" x="0.0" y="-159.2"/>
</nodes>
