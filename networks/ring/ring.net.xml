<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="159.20,159.20" convBoundary="0.00,0.00,318.40,318.40" origBoundary="-159.20,-159.20,159.20,159.20" projParameter="!"/>

    <edge id="q1" from="east" to="north" priority="-1" length="250.00" shape="318.40,159.20 316.40,184.10 310.60,208.40 301.00,231.50 288.00,252.70 271.70,271.70 252.70,288.00 231.50,301.00 208.40,310.60 184.10,316.40 159.20,318.40">
        <lane id="q1_0" index="0" speed="27.78" length="250.00" shape="319.99,159.33 317.98,184.35 312.13,208.90 302.43,232.23 289.30,253.65 272.83,272.83 253.65,289.30 232.23,302.43 208.90,312.13 184.35,317.98 159.33,319.99"/>
    </edge>
    <edge id="q2" from="north" to="west" priority="-1" length="250.00" shape="159.20,318.40 134.30,316.40 110.00,310.60 86.90,301.00 65.70,288.00 46.70,271.70 30.40,252.70 17.40,231.50 7.80,208.40 2.00,184.10 0.00,159.20">
        <lane id="q2_0" index="0" speed="27.78" length="250.00" shape="159.07,319.99 134.05,317.98 109.50,312.13 86.17,302.43 64.75,289.30 45.57,272.83 29.10,253.65 15.97,232.23 6.27,208.90 0.42,184.35 -1.59,159.33"/>
    </edge>
    <edge id="q3" from="west" to="south" priority="-1" length="250.00" shape="0.00,159.20 2.00,134.30 7.80,110.00 17.40,86.90 30.40,65.70 46.70,46.70 65.70,30.40 86.90,17.40 110.00,7.80 134.30,2.00 159.20,0.00">
        <lane id="q3_0" index="0" speed="27.78" length="250.00" shape="-1.59,159.07 0.42,134.05 6.27,109.50 15.97,86.17 29.10,64.75 45.57,45.57 64.75,29.10 86.17,15.97 109.50,6.27 134.05,0.42 159.07,-1.59"/>
    </edge>
    <edge id="q4" from="south" to="east" priority="-1" length="250.00" shape="159.20,0.00 184.10,2.00 208.40,7.80 231.50,17.40 252.70,30.40 271.70,46.70 288.00,65.70 301.00,86.90 310.60,110.00 316.40,134.30 318.40,159.20">
        <lane id="q4_0" index="0" speed="27.78" length="250.00" shape="159.33,-1.59 184.35,0.42 208.90,6.27 232.23,15.97 253.65,29.10 272.83,45.57 289.30,64.75 302.43,86.17 312.13,109.50 317.98,134.05 319.99,159.07"/>
    </edge>

    <junction id="east" type="priority" x="318.40" y="159.20" incLanes="q4_0" intLanes="" shape="321.59,158.94 318.40,159.20 321.59,159.46 321.60,159.27 321.61,159.20 321.60,159.13">
        <request index="0" response="0" foes="0"/>
    </junction>
    <junction id="north" type="priority" x="159.20" y="318.40" incLanes="q1_0" intLanes="" shape="159.46,321.59 159.20,318.40 158.94,321.59 159.13,321.60 159.20,321.61 159.27,321.60">
        <request index="0" response="0" foes="0"/>
    </junction>
    <junction id="south" type="priority" x="159.20" y="0.00" incLanes="q3_0" intLanes="" shape="159.20,-0.00 159.46,-3.19 159.27,-3.20 159.20,-3.21 159.13,-3.20 158.94,-3.19">
        <request index="0" response="0" foes="0"/>
    </junction>
    <junction id="west" type="priority" x="0.00" y="159.20" incLanes="q2_0" intLanes="" shape="-3.19,159.46 0.00,159.20 -3.19,158.94 -3.20,159.13 -3.21,159.20 -3.20,159.27">
        <request index="0" response="0" foes="0"/>
    </junction>

    <connection from="q1" to="q2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="q2" to="q3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="q3" to="q4" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="q4" to="q1" fromLane="0" toLane="0" dir="s" state="M"/>

</net>
