<nodes>
    <node id="west" x="0" y="0"/>
    <node id="east" x="1400" y="0"/>
    <node id="a" x="350" y="0" type="traffic_light"/>
    <node id="a_north" x="350" y="200"/>
    <node id="a_south" x="350" y="-200"/>
    <node id="b" x="700" y="0" type="traffic_light"/>
    <node id="b_north" x="700" y="200"/>
    <node id="b_south" x="700" y="-200"/>
    <node id="c" x="1050" y="0" type="traffic_light"/>
    <node id="c_north" x="1050" y="200"/>
    <node id="c_south" x="1050" y="-200"/>
</nodes>
