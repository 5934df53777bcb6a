<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,4000.00,0.00" origBoundary="0.00,0.00,4000.00,0.00" projParameter="!"/>

    <edge id=":slow_end_0" function="internal">
        <lane id=":slow_end_0_0" index="0" speed="22.22" length="0.10" shape="1700.00,-1.60 1700.00,-1.60"/>
    </edge>
    <edge id=":slow_start_0" function="internal">
        <lane id=":slow_start_0_0" index="0" speed="22.22" length="0.10" shape="1500.00,-1.60 1500.00,-1.60"/>
    </edge>

    <edge id="approach" from="start" to="slow_start" priority="-1">
        <lane id="approach_0" index="0" speed="22.22" length="1500.00" shape="0.00,-1.60 1500.00,-1.60"/>
    </edge>
    <edge id="exit" from="slow_end" to="end" priority="-1">
        <lane id="exit_0" index="0" speed="22.22" length="2300.00" shape="1700.00,-1.60 4000.00,-1.60"/>
    </edge>
    <edge id="slow" from="slow_start" to="slow_end" priority="-1">
        <lane id="slow_0" index="0" speed="22.22" length="200.00" shape="1500.00,-1.60 1700.00,-1.60"/>
    </edge>

    <junction id="end" type="dead_end" x="4000.00" y="0.00" incLanes="exit_0" intLanes="" shape="4000.00,-3.20 4000.00,0.00"/>
    <junction id="slow_end" type="priority" x="1700.00" y="0.00" incLanes="slow_0" intLanes=":slow_end_0_0" shape="1700.00,0.00 1700.00,-3.20 1700.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="slow_start" type="priority" x="1500.00" y="0.00" incLanes="approach_0" intLanes=":slow_start_0_0" shape="1500.00,0.00 1500.00,-3.20 1500.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="start" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-3.20"/>

    <connection from="approach" to="slow" fromLane="0" toLane="0" via=":slow_start_0_0" dir="s" state="M"/>
    <connection from="slow" to="exit" fromLane="0" toLane="0" via=":slow_end_0_0" dir="s" state="M"/>

    <connection from=":slow_end_0" to="exit" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":slow_start_0" to="slow" fromLane="0" toLane="0" dir="s" state="M"/>

</net>
