<edges>
    <edge id="west-a" from="west" to="a" numLanes="2" speed="13.89" priority="2"/>
    <edge id="a-west" from="a" to="west" numLanes="2" speed="13.89" priority="2"/>
    <edge id="a-b" from="a" to="b" numLanes="2" speed="13.89" priority="2"/>
    <edge id="b-a" from="b" to="a" numLanes="2" speed="13.89" priority="2"/>
    <edge id="b-c" from="b" to="c" numLanes="2" speed="13.89" priority="2"/>
    <edge id="c-b" from="c" to="b" numLanes="2" speed="13.89" priority="2"/>
    <edge id="c-east" from="c" to="east" numLanes="2" speed="13.89" priority="2"/>
    <edge id="east-c" from="east" to="c" numLanes="2" speed="13.89" priority="2"/>
    <edge id="a-a_north" from="a" to="a_north" numLanes="1" speed="13.89" priority="1"/>
    <edge id="a_north-a" from="a_north" to="a" numLanes="1" speed="13.89" priority="1"/>
    <edge id="a-a_south" from="a" to="a_south" numLanes="1" speed="13.89" priority="1"/>
    <edge id="a_south-a" from="a_south" to="a" numLanes="1" speed="13.89" priority="1"/>
    <edge id="b-b_north" from="b" to="b_north" numLanes="1" speed="13.89" priority="1"/>
    <edge id="b_north-b" from="b_north" to="b" numLanes="1" speed="13.89" priority="1"/>
    <edge id="b-b_south" from="b" to="b_south" numLanes="1" speed="13.89" priority="1"/>
    <edge id="b_south-b" from="b_south" to="b" numLanes="1" speed="13.89" priority="1"/>
    <edge id="c-c_north" from="c" to="c_north" numLanes="1" speed="13.89" priority="1"/>
    <edge id="c_north-c" from="c_north" to="c" numLanes="1" speed="13.89" priority="1"/>
    <edge id="c-c_south" from="c" to="c_south" numLanes="1" speed="13.89" priority="1"/>
    <edge id="c_south-c" from="c_south" to="c" numLanes="1" speed="13.89" priority="1"/>
</edges>
