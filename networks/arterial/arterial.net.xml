<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,200.00" convBoundary="0.00,0.00,1400.00,400.00" origBoundary="0.00,-200.00,1400.00,200.00" projParameter="!"/>

    <edge id=":a_0" function="internal">
        <lane id=":a_0_0" index="0" speed="6.51" length="9.03" shape="348.40,210.40 348.05,207.95 347.00,206.20 345.25,205.15 342.80,204.80"/>
    </edge>
    <edge id=":a_1" function="internal">
        <lane id=":a_1_0" index="0" speed="13.89" length="20.80" shape="348.40,210.40 348.40,189.60"/>
    </edge>
    <edge id=":a_2" function="internal">
        <lane id=":a_2_0" index="0" speed="8.67" length="5.56" shape="348.40,210.40 348.95,205.15 349.06,204.89"/>
    </edge>
    <edge id=":a_14" function="internal">
        <lane id=":a_14_0" index="0" speed="8.67" length="11.29" shape="349.06,204.89 350.60,201.40 353.35,199.15 357.20,198.40"/>
    </edge>
    <edge id=":a_3" function="internal">
        <lane id=":a_3_0" index="0" speed="6.51" length="9.03" shape="357.20,204.80 354.75,205.15 353.00,206.20 351.95,207.95 351.60,210.40"/>
    </edge>
    <edge id=":a_4" function="internal">
        <lane id=":a_4_0" index="0" speed="13.89" length="14.40" shape="357.20,204.80 342.80,204.80"/>
        <lane id=":a_4_1" index="1" speed="13.89" length="14.40" shape="357.20,201.60 342.80,201.60"/>
    </edge>
    <edge id=":a_6" function="internal">
        <lane id=":a_6_0" index="0" speed="8.67" length="3.71" shape="357.20,201.60 353.56,200.89"/>
    </edge>
    <edge id=":a_15" function="internal">
        <lane id=":a_15_0" index="0" speed="8.67" length="13.14" shape="353.56,200.89 353.35,200.85 350.60,198.60 348.95,194.85 348.40,189.60"/>
    </edge>
    <edge id=":a_7" function="internal">
        <lane id=":a_7_0" index="0" speed="6.51" length="9.03" shape="351.60,189.60 351.95,192.05 353.00,193.80 354.75,194.85 357.20,195.20"/>
    </edge>
    <edge id=":a_8" function="internal">
        <lane id=":a_8_0" index="0" speed="13.89" length="20.80" shape="351.60,189.60 351.60,210.40"/>
    </edge>
    <edge id=":a_9" function="internal">
        <lane id=":a_9_0" index="0" speed="8.67" length="5.56" shape="351.60,189.60 351.05,194.85 350.94,195.11"/>
    </edge>
    <edge id=":a_16" function="internal">
        <lane id=":a_16_0" index="0" speed="8.67" length="11.29" shape="350.94,195.11 349.40,198.60 346.65,200.85 342.80,201.60"/>
    </edge>
    <edge id=":a_10" function="internal">
        <lane id=":a_10_0" index="0" speed="6.51" length="9.03" shape="342.80,195.20 345.25,194.85 347.00,193.80 348.05,192.05 348.40,189.60"/>
    </edge>
    <edge id=":a_11" function="internal">
        <lane id=":a_11_0" index="0" speed="13.89" length="14.40" shape="342.80,195.20 357.20,195.20"/>
        <lane id=":a_11_1" index="1" speed="13.89" length="14.40" shape="342.80,198.40 357.20,198.40"/>
    </edge>
    <edge id=":a_13" function="internal">
        <lane id=":a_13_0" index="0" speed="8.67" length="3.71" shape="342.80,198.40 346.44,199.11"/>
    </edge>
    <edge id=":a_17" function="internal">
        <lane id=":a_17_0" index="0" speed="8.67" length="13.14" shape="346.44,199.11 346.65,199.15 349.40,201.40 351.05,205.15 351.60,210.40"/>
    </edge>
    <edge id=":b_0" function="internal">
        <lane id=":b_0_0" index="0" speed="6.51" length="9.03" shape="698.40,210.40 698.05,207.95 697.00,206.20 695.25,205.15 692.80,204.80"/>
    </edge>
    <edge id=":b_1" function="internal">
        <lane id=":b_1_0" index="0" speed="13.89" length="20.80" shape="698.40,210.40 698.40,189.60"/>
    </edge>
    <edge id=":b_2" function="internal">
        <lane id=":b_2_0" index="0" speed="8.67" length="5.56" shape="698.40,210.40 698.95,205.15 699.06,204.89"/>
    </edge>
    <edge id=":b_14" function="internal">
        <lane id=":b_14_0" index="0" speed="8.67" length="11.29" shape="699.06,204.89 700.60,201.40 703.35,199.15 707.20,198.40"/>
    </edge>
    <edge id=":b_3" function="internal">
        <lane id=":b_3_0" index="0" speed="6.51" length="9.03" shape="707.20,204.80 704.75,205.15 703.00,206.20 701.95,207.95 701.60,210.40"/>
    </edge>
    <edge id=":b_4" function="internal">
        <lane id=":b_4_0" index="0" speed="13.89" length="14.40" shape="707.20,204.80 692.80,204.80"/>
        <lane id=":b_4_1" index="1" speed="13.89" length="14.40" shape="707.20,201.60 692.80,201.60"/>
    </edge>
    <edge id=":b_6" function="internal">
        <lane id=":b_6_0" index="0" speed="8.67" length="3.71" shape="707.20,201.60 703.56,200.89"/>
    </edge>
    <edge id=":b_15" function="internal">
        <lane id=":b_15_0" index="0" speed="8.67" length="13.14" shape="703.56,200.89 703.35,200.85 700.60,198.60 698.95,194.85 698.40,189.60"/>
    </edge>
    <edge id=":b_7" function="internal">
        <lane id=":b_7_0" index="0" speed="6.51" length="9.03" shape="701.60,189.60 701.95,192.05 703.00,193.80 704.75,194.85 707.20,195.20"/>
    </edge>
    <edge id=":b_8" function="internal">
        <lane id=":b_8_0" index="0" speed="13.89" length="20.80" shape="701.60,189.60 701.60,210.40"/>
    </edge>
    <edge id=":b_9" function="internal">
        <lane id=":b_9_0" index="0" speed="8.67" length="5.56" shape="701.60,189.60 701.05,194.85 700.94,195.11"/>
    </edge>
    <edge id=":b_16" function="internal">
        <lane id=":b_16_0" index="0" speed="8.67" length="11.29" shape="700.94,195.11 699.40,198.60 696.65,200.85 692.80,201.60"/>
    </edge>
    <edge id=":b_10" function="internal">
        <lane id=":b_10_0" index="0" speed="6.51" length="9.03" shape="692.80,195.20 695.25,194.85 697.00,193.80 698.05,192.05 698.40,189.60"/>
    </edge>
    <edge id=":b_11" function="internal">
        <lane id=":b_11_0" index="0" speed="13.89" length="14.40" shape="692.80,195.20 707.20,195.20"/>
        <lane id=":b_11_1" index="1" speed="13.89" length="14.40" shape="692.80,198.40 707.20,198.40"/>
    </edge>
    <edge id=":b_13" function="internal">
        <lane id=":b_13_0" index="0" speed="8.67" length="3.71" shape="692.80,198.40 696.44,199.11"/>
    </edge>
    <edge id=":b_17" function="internal">
        <lane id=":b_17_0" index="0" speed="8.67" length="13.14" shape="696.44,199.11 696.65,199.15 699.40,201.40 701.05,205.15 701.60,210.40"/>
    </edge>
    <edge id=":c_0" function="internal">
        <lane id=":c_0_0" index="0" speed="6.51" length="9.03" shape="1048.40,210.40 1048.05,207.95 1047.00,206.20 1045.25,205.15 1042.80,204.80"/>
    </edge>
    <edge id=":c_1" function="internal">
        <lane id=":c_1_0" index="0" speed="13.89" length="20.80" shape="1048.40,210.40 1048.40,189.60"/>
    </edge>
    <edge id=":c_2" function="internal">
        <lane id=":c_2_0" index="0" speed="8.67" length="5.56" shape="1048.40,210.40 1048.95,205.15 1049.06,204.89"/>
    </edge>
    <edge id=":c_14" function="internal">
        <lane id=":c_14_0" index="0" speed="8.67" length="11.29" shape="1049.06,204.89 1050.60,201.40 1053.35,199.15 1057.20,198.40"/>
    </edge>
    <edge id=":c_3" function="internal">
        <lane id=":c_3_0" index="0" speed="6.51" length="9.03" shape="1057.20,204.80 1054.75,205.15 1053.00,206.20 1051.95,207.95 1051.60,210.40"/>
    </edge>
    <edge id=":c_4" function="internal">
        <lane id=":c_4_0" index="0" speed="13.89" length="14.40" shape="1057.20,204.80 1042.80,204.80"/>
        <lane id=":c_4_1" index="1" speed="13.89" length="14.40" shape="1057.20,201.60 1042.80,201.60"/>
    </edge>
    <edge id=":c_6" function="internal">
        <lane id=":c_6_0" index="0" speed="8.67" length="3.71" shape="1057.20,201.60 1053.56,200.89"/>
    </edge>
    <edge id=":c_15" function="internal">
        <lane id=":c_15_0" index="0" speed="8.67" length="13.14" shape="1053.56,200.89 1053.35,200.85 1050.60,198.60 1048.95,194.85 1048.40,189.60"/>
    </edge>
    <edge id=":c_7" function="internal">
        <lane id=":c_7_0" index="0" speed="6.51" length="9.03" shape="1051.60,189.60 1051.95,192.05 1053.00,193.80 1054.75,194.85 1057.20,195.20"/>
    </edge>
    <edge id=":c_8" function="internal">
        <lane id=":c_8_0" index="0" speed="13.89" length="20.80" shape="1051.60,189.60 1051.60,210.40"/>
    </edge>
    <edge id=":c_9" function="internal">
        <lane id=":c_9_0" index="0" speed="8.67" length="5.56" shape="1051.60,189.60 1051.05,194.85 1050.94,195.11"/>
    </edge>
    <edge id=":c_16" function="internal">
        <lane id=":c_16_0" index="0" speed="8.67" length="11.29" shape="1050.94,195.11 1049.40,198.60 1046.65,200.85 1042.80,201.60"/>
    </edge>
    <edge id=":c_10" function="internal">
        <lane id=":c_10_0" index="0" speed="6.51" length="9.03" shape="1042.80,195.20 1045.25,194.85 1047.00,193.80 1048.05,192.05 1048.40,189.60"/>
    </edge>
    <edge id=":c_11" function="internal">
        <lane id=":c_11_0" index="0" speed="13.89" length="14.40" shape="1042.80,195.20 1057.20,195.20"/>
        <lane id=":c_11_1" index="1" speed="13.89" length="14.40" shape="1042.80,198.40 1057.20,198.40"/>
    </edge>
    <edge id=":c_13" function="internal">
        <lane id=":c_13_0" index="0" speed="8.67" length="3.71" shape="1042.80,198.40 1046.44,199.11"/>
    </edge>
    <edge id=":c_17" function="internal">
        <lane id=":c_17_0" index="0" speed="8.67" length="13.14" shape="1046.44,199.11 1046.65,199.15 1049.40,201.40 1051.05,205.15 1051.60,210.40"/>
    </edge>

    <edge id="a-a_north" from="a" to="a_north" priority="1">
        <lane id="a-a_north_0" index="0" speed="13.89" length="189.60" shape="351.60,210.40 351.60,400.00"/>
    </edge>
    <edge id="a-a_south" from="a" to="a_south" priority="1">
        <lane id="a-a_south_0" index="0" speed="13.89" length="189.60" shape="348.40,189.60 348.40,0.00"/>
    </edge>
    <edge id="a-b" from="a" to="b" priority="2">
        <lane id="a-b_0" index="0" speed="13.89" length="335.60" shape="357.20,195.20 692.80,195.20"/>
        <lane id="a-b_1" index="1" speed="13.89" length="335.60" shape="357.20,198.40 692.80,198.40"/>
    </edge>
    <edge id="a-west" from="a" to="west" priority="2">
        <lane id="a-west_0" index="0" speed="13.89" length="342.80" shape="342.80,204.80 0.00,204.80"/>
        <lane id="a-west_1" index="1" speed="13.89" length="342.80" shape="342.80,201.60 0.00,201.60"/>
    </edge>
    <edge id="a_north-a" from="a_north" to="a" priority="1">
        <lane id="a_north-a_0" index="0" speed="13.89" length="189.60" shape="348.40,400.00 348.40,210.40"/>
    </edge>
    <edge id="a_south-a" from="a_south" to="a" priority="1">
        <lane id="a_south-a_0" index="0" speed="13.89" length="189.60" shape="351.60,0.00 351.60,189.60"/>
    </edge>
    <edge id="b-a" from="b" to="a" priority="2">
        <lane id="b-a_0" index="0" speed="13.89" length="335.60" shape="692.80,204.80 357.20,204.80"/>
        <lane id="b-a_1" index="1" speed="13.89" length="335.60" shape="692.80,201.60 357.20,201.60"/>
    </edge>
    <edge id="b-b_north" from="b" to="b_north" priority="1">
        <lane id="b-b_north_0" index="0" speed="13.89" length="189.60" shape="701.60,210.40 701.60,400.00"/>
    </edge>
    <edge id="b-b_south" from="b" to="b_south" priority="1">
        <lane id="b-b_south_0" index="0" speed="13.89" length="189.60" shape="698.40,189.60 698.40,0.00"/>
    </edge>
    <edge id="b-c" from="b" to="c" priority="2">
        <lane id="b-c_0" index="0" speed="13.89" length="335.60" shape="707.20,195.20 1042.80,195.20"/>
        <lane id="b-c_1" index="1" speed="13.89" length="335.60" shape="707.20,198.40 1042.80,198.40"/>
    </edge>
    <edge id="b_north-b" from="b_north" to="b" priority="1">
        <lane id="b_north-b_0" index="0" speed="13.89" length="189.60" shape="698.40,400.00 698.40,210.40"/>
    </edge>
    <edge id="b_south-b" from="b_south" to="b" priority="1">
        <lane id="b_south-b_0" index="0" speed="13.89" length="189.60" shape="701.60,0.00 701.60,189.60"/>
    </edge>
    <edge id="c-b" from="c" to="b" priority="2">
        <lane id="c-b_0" index="0" speed="13.89" length="335.60" shape="1042.80,204.80 707.20,204.80"/>
        <lane id="c-b_1" index="1" speed="13.89" length="335.60" shape="1042.80,201.60 707.20,201.60"/>
    </edge>
    <edge id="c-c_north" from="c" to="c_north" priority="1">
        <lane id="c-c_north_0" index="0" speed="13.89" length="189.60" shape="1051.60,210.40 1051.60,400.00"/>
    </edge>
    <edge id="c-c_south" from="c" to="c_south" priority="1">
        <lane id="c-c_south_0" index="0" speed="13.89" length="189.60" shape="1048.40,189.60 1048.40,0.00"/>
    </edge>
    <edge id="c-east" from="c" to="east" priority="2">
        <lane id="c-east_0" index="0" speed="13.89" length="342.80" shape="1057.20,195.20 1400.00,195.20"/>
        <lane id="c-east_1" index="1" speed="13.89" length="342.80" shape="1057.20,198.40 1400.00,198.40"/>
    </edge>
    <edge id="c_north-c" from="c_north" to="c" priority="1">
        <lane id="c_north-c_0" index="0" speed="13.89" length="189.60" shape="1048.40,400.00 1048.40,210.40"/>
    </edge>
    <edge id="c_south-c" from="c_south" to="c" priority="1">
        <lane id="c_south-c_0" index="0" speed="13.89" length="189.60" shape="1051.60,0.00 1051.60,189.60"/>
    </edge>
    <edge id="east-c" from="east" to="c" priority="2">
        <lane id="east-c_0" index="0" speed="13.89" length="342.80" shape="1400.00,204.80 1057.20,204.80"/>
        <lane id="east-c_1" index="1" speed="13.89" length="342.80" shape="1400.00,201.60 1057.20,201.60"/>
    </edge>
    <edge id="west-a" from="west" to="a" priority="2">
        <lane id="west-a_0" index="0" speed="13.89" length="342.80" shape="0.00,195.20 342.80,195.20"/>
        <lane id="west-a_1" index="1" speed="13.89" length="342.80" shape="0.00,198.40 342.80,198.40"/>
    </edge>

    <tlLogic id="a" type="static" programID="0" offset="0">
        <phase duration="32" state="rrrGGGgrrrGGGg"/>
        <phase duration="3"  state="rrryyyyrrryyyy"/>
        <phase duration="32" state="GGgrrrrGGgrrrr"/>
        <phase duration="3"  state="yyyrrrryyyrrrr"/>
    </tlLogic>
    <tlLogic id="b" type="static" programID="0" offset="0">
        <phase duration="32" state="rrrGGGgrrrGGGg"/>
        <phase duration="3"  state="rrryyyyrrryyyy"/>
        <phase duration="32" state="GGgrrrrGGgrrrr"/>
        <phase duration="3"  state="yyyrrrryyyrrrr"/>
    </tlLogic>
    <tlLogic id="c" type="static" programID="0" offset="0">
        <phase duration="32" state="rrrGGGgrrrGGGg"/>
        <phase duration="3"  state="rrryyyyrrryyyy"/>
        <phase duration="32" state="GGgrrrrGGgrrrr"/>
        <phase duration="3"  state="yyyrrrryyyrrrr"/>
    </tlLogic>

    <junction id="a" type="traffic_light" x="350.00" y="200.00" incLanes="a_north-a_0 b-a_0 b-a_1 a_south-a_0 west-a_0 west-a_1" intLanes=":a_0_0 :a_1_0 :a_14_0 :a_3_0 :a_4_0 :a_4_1 :a_15_0 :a_7_0 :a_8_0 :a_16_0 :a_10_0 :a_11_0 :a_11_1 :a_17_0" shape="346.80,210.40 353.20,210.40 353.64,208.18 354.20,207.40 354.98,206.84 355.98,206.51 357.20,206.40 357.20,193.60 354.98,193.16 354.20,192.60 353.64,191.82 353.31,190.82 353.20,189.60 346.80,189.60 346.36,191.82 345.80,192.60 345.02,193.16 344.02,193.49 342.80,193.60 342.80,206.40 345.02,206.84 345.80,207.40 346.36,208.18 346.69,209.18">
        <request index="0"  response="00000000110000" foes="00000000110000" cont="0"/>
        <request index="1"  response="11110001110000" foes="11111001110000" cont="0"/>
        <request index="2"  response="11100101110000" foes="11100101110000" cont="1"/>
        <request index="3"  response="00000000000000" foes="10000100000000" cont="0"/>
        <request index="4"  response="00000000000100" foes="10001100000111" cont="0"/>
        <request index="5"  response="00001000000100" foes="10001100000111" cont="0"/>
        <request index="6"  response="01111000000100" foes="01111100000110" cont="1"/>
        <request index="7"  response="01100000000000" foes="01100000000000" cont="0"/>
        <request index="8"  response="11100001111000" foes="11100001111100" cont="0"/>
        <request index="9"  response="11100001110010" foes="11100001110010" cont="1"/>
        <request index="10" response="00000000000000" foes="00000001000010" cont="0"/>
        <request index="11" response="00001000000000" foes="00001111000110" cont="0"/>
        <request index="12" response="00001000000100" foes="00001111000110" cont="0"/>
        <request index="13" response="00001000111100" foes="00001100111110" cont="1"/>
    </junction>
    <junction id="a_north" type="dead_end" x="350.00" y="400.00" incLanes="a-a_north_0" intLanes="" shape="350.00,400.00 353.20,400.00 350.00,400.00"/>
    <junction id="a_south" type="dead_end" x="350.00" y="0.00" incLanes="a-a_south_0" intLanes="" shape="350.00,0.00 346.80,0.00 350.00,0.00"/>
    <junction id="b" type="traffic_light" x="700.00" y="200.00" incLanes="b_north-b_0 c-b_0 c-b_1 b_south-b_0 a-b_0 a-b_1" intLanes=":b_0_0 :b_1_0 :b_14_0 :b_3_0 :b_4_0 :b_4_1 :b_15_0 :b_7_0 :b_8_0 :b_16_0 :b_10_0 :b_11_0 :b_11_1 :b_17_0" shape="696.80,210.40 703.20,210.40 703.64,208.18 704.20,207.40 704.98,206.84 705.98,206.51 707.20,206.40 707.20,193.60 704.98,193.16 704.20,192.60 703.64,191.82 703.31,190.82 703.20,189.60 696.80,189.60 696.36,191.82 695.80,192.60 695.02,193.16 694.02,193.49 692.80,193.60 692.80,206.40 695.02,206.84 695.80,207.40 696.36,208.18 696.69,209.18">
        <request index="0"  response="00000000110000" foes="00000000110000" cont="0"/>
        <request index="1"  response="11110001110000" foes="11111001110000" cont="0"/>
        <request index="2"  response="11100101110000" foes="11100101110000" cont="1"/>
        <request index="3"  response="00000000000000" foes="10000100000000" cont="0"/>
        <request index="4"  response="00000000000100" foes="10001100000111" cont="0"/>
        <request index="5"  response="00001000000100" foes="10001100000111" cont="0"/>
        <request index="6"  response="01111000000100" foes="01111100000110" cont="1"/>
        <request index="7"  response="01100000000000" foes="01100000000000" cont="0"/>
        <request index="8"  response="11100001111000" foes="11100001111100" cont="0"/>
        <request index="9"  response="11100001110010" foes="11100001110010" cont="1"/>
        <request index="10" response="00000000000000" foes="00000001000010" cont="0"/>
        <request index="11" response="00001000000000" foes="00001111000110" cont="0"/>
        <request index="12" response="00001000000100" foes="00001111000110" cont="0"/>
        <request index="13" response="00001000111100" foes="00001100111110" cont="1"/>
    </junction>
    <junction id="b_north" type="dead_end" x="700.00" y="400.00" incLanes="b-b_north_0" intLanes="" shape="700.00,400.00 703.20,400.00 700.00,400.00"/>
    <junction id="b_south" type="dead_end" x="700.00" y="0.00" incLanes="b-b_south_0" intLanes="" shape="700.00,0.00 696.80,0.00 700.00,0.00"/>
    <junction id="c" type="traffic_light" x="1050.00" y="200.00" incLanes="c_north-c_0 east-c_0 east-c_1 c_south-c_0 b-c_0 b-c_1" intLanes=":c_0_0 :c_1_0 :c_14_0 :c_3_0 :c_4_0 :c_4_1 :c_15_0 :c_7_0 :c_8_0 :c_16_0 :c_10_0 :c_11_0 :c_11_1 :c_17_0" shape="1046.80,210.40 1053.20,210.40 1053.64,208.18 1054.20,207.40 1054.98,206.84 1055.98,206.51 1057.20,206.40 1057.20,193.60 1054.98,193.16 1054.20,192.60 1053.64,191.82 1053.31,190.82 1053.20,189.60 1046.80,189.60 1046.36,191.82 1045.80,192.60 1045.02,193.16 1044.02,193.49 1042.80,193.60 1042.80,206.40 1045.02,206.84 1045.80,207.40 1046.36,208.18 1046.69,209.18">
        <request index="0"  response="00000000110000" foes="00000000110000" cont="0"/>
        <request index="1"  response="11110001110000" foes="11111001110000" cont="0"/>
        <request index="2"  response="11100101110000" foes="11100101110000" cont="1"/>
        <request index="3"  response="00000000000000" foes="10000100000000" cont="0"/>
        <request index="4"  response="00000000000100" foes="10001100000111" cont="0"/>
        <request index="5"  response="00001000000100" foes="10001100000111" cont="0"/>
        <request index="6"  response="01111000000100" foes="01111100000110" cont="1"/>
        <request index="7"  response="01100000000000" foes="01100000000000" cont="0"/>
        <request index="8"  response="11100001111000" foes="11100001111100" cont="0"/>
        <request index="9"  response="11100001110010" foes="11100001110010" cont="1"/>
        <request index="10" response="00000000000000" foes="00000001000010" cont="0"/>
        <request index="11" response="00001000000000" foes="00001111000110" cont="0"/>
        <request index="12" response="00001000000100" foes="00001111000110" cont="0"/>
        <request index="13" response="00001000111100" foes="00001100111110" cont="1"/>
    </junction>
    <junction id="c_north" type="dead_end" x="1050.00" y="400.00" incLanes="c-c_north_0" intLanes="" shape="1050.00,400.00 1053.20,400.00 1050.00,400.00"/>
    <junction id="c_south" type="dead_end" x="1050.00" y="0.00" incLanes="c-c_south_0" intLanes="" shape="1050.00,0.00 1046.80,0.00 1050.00,0.00"/>
    <junction id="east" type="dead_end" x="1400.00" y="200.00" incLanes="c-east_0 c-east_1" intLanes="" shape="1400.00,200.00 1400.00,193.60 1400.00,200.00"/>
    <junction id="west" type="dead_end" x="0.00" y="200.00" incLanes="a-west_0 a-west_1" intLanes="" shape="0.00,200.00 0.00,206.40 0.00,200.00"/>

    <junction id=":a_14_0" type="internal" x="349.06" y="204.89" incLanes=":a_2_0 a_south-a_0" intLanes=":a_4_0 :a_4_1 :a_6_0 :a_7_0 :a_8_0 :a_11_0 :a_11_1 :a_13_0"/>
    <junction id=":a_15_0" type="internal" x="353.56" y="200.89" incLanes=":a_6_0 west-a_0 west-a_1" intLanes=":a_1_0 :a_2_0 :a_8_0 :a_9_0 :a_10_0 :a_11_0 :a_11_1"/>
    <junction id=":a_16_0" type="internal" x="350.94" y="195.11" incLanes=":a_9_0 a_north-a_0" intLanes=":a_0_0 :a_1_0 :a_4_0 :a_4_1 :a_6_0 :a_11_0 :a_11_1 :a_13_0"/>
    <junction id=":a_17_0" type="internal" x="346.44" y="199.11" incLanes=":a_13_0 b-a_0 b-a_1" intLanes=":a_1_0 :a_2_0 :a_3_0 :a_4_0 :a_4_1 :a_8_0 :a_9_0"/>
    <junction id=":b_14_0" type="internal" x="699.06" y="204.89" incLanes=":b_2_0 b_south-b_0" intLanes=":b_4_0 :b_4_1 :b_6_0 :b_7_0 :b_8_0 :b_11_0 :b_11_1 :b_13_0"/>
    <junction id=":b_15_0" type="internal" x="703.56" y="200.89" incLanes=":b_6_0 a-b_0 a-b_1" intLanes=":b_1_0 :b_2_0 :b_8_0 :b_9_0 :b_10_0 :b_11_0 :b_11_1"/>
    <junction id=":b_16_0" type="internal" x="700.94" y="195.11" incLanes=":b_9_0 b_north-b_0" intLanes=":b_0_0 :b_1_0 :b_4_0 :b_4_1 :b_6_0 :b_11_0 :b_11_1 :b_13_0"/>
    <junction id=":b_17_0" type="internal" x="696.44" y="199.11" incLanes=":b_13_0 c-b_0 c-b_1" intLanes=":b_1_0 :b_2_0 :b_3_0 :b_4_0 :b_4_1 :b_8_0 :b_9_0"/>
    <junction id=":c_14_0" type="internal" x="1049.06" y="204.89" incLanes=":c_2_0 c_south-c_0" intLanes=":c_4_0 :c_4_1 :c_6_0 :c_7_0 :c_8_0 :c_11_0 :c_11_1 :c_13_0"/>
    <junction id=":c_15_0" type="internal" x="1053.56" y="200.89" incLanes=":c_6_0 b-c_0 b-c_1" intLanes=":c_1_0 :c_2_0 :c_8_0 :c_9_0 :c_10_0 :c_11_0 :c_11_1"/>
    <junction id=":c_16_0" type="internal" x="1050.94" y="195.11" incLanes=":c_9_0 c_north-c_0" intLanes=":c_0_0 :c_1_0 :c_4_0 :c_4_1 :c_6_0 :c_11_0 :c_11_1 :c_13_0"/>
    <junction id=":c_17_0" type="internal" x="1046.44" y="199.11" incLanes=":c_13_0 east-c_0 east-c_1" intLanes=":c_1_0 :c_2_0 :c_3_0 :c_4_0 :c_4_1 :c_8_0 :c_9_0"/>

    <connection from="a-b" to="b-b_south" fromLane="0" toLane="0" via=":b_10_0" tl="b" linkIndex="10" dir="r" state="O"/>
    <connection from="a-b" to="b-c" fromLane="0" toLane="0" via=":b_11_0" tl="b" linkIndex="11" dir="s" state="O"/>
    <connection from="a-b" to="b-c" fromLane="1" toLane="1" via=":b_11_1" tl="b" linkIndex="12" dir="s" state="O"/>
    <connection from="a-b" to="b-b_north" fromLane="1" toLane="0" via=":b_13_0" tl="b" linkIndex="13" dir="l" state="o"/>
    <connection from="a_north-a" to="a-west" fromLane="0" toLane="0" via=":a_0_0" tl="a" linkIndex="0" dir="r" state="o"/>
    <connection from="a_north-a" to="a-a_south" fromLane="0" toLane="0" via=":a_1_0" tl="a" linkIndex="1" dir="s" state="o"/>
    <connection from="a_north-a" to="a-b" fromLane="0" toLane="1" via=":a_2_0" tl="a" linkIndex="2" dir="l" state="o"/>
    <connection from="a_south-a" to="a-b" fromLane="0" toLane="0" via=":a_7_0" tl="a" linkIndex="7" dir="r" state="o"/>
    <connection from="a_south-a" to="a-a_north" fromLane="0" toLane="0" via=":a_8_0" tl="a" linkIndex="8" dir="s" state="o"/>
    <connection from="a_south-a" to="a-west" fromLane="0" toLane="1" via=":a_9_0" tl="a" linkIndex="9" dir="l" state="o"/>
    <connection from="b-a" to="a-a_north" fromLane="0" toLane="0" via=":a_3_0" tl="a" linkIndex="3" dir="r" state="O"/>
    <connection from="b-a" to="a-west" fromLane="0" toLane="0" via=":a_4_0" tl="a" linkIndex="4" dir="s" state="O"/>
    <connection from="b-a" to="a-west" fromLane="1" toLane="1" via=":a_4_1" tl="a" linkIndex="5" dir="s" state="O"/>
    <connection from="b-a" to="a-a_south" fromLane="1" toLane="0" via=":a_6_0" tl="a" linkIndex="6" dir="l" state="o"/>
    <connection from="b-c" to="c-c_south" fromLane="0" toLane="0" via=":c_10_0" tl="c" linkIndex="10" dir="r" state="O"/>
    <connection from="b-c" to="c-east" fromLane="0" toLane="0" via=":c_11_0" tl="c" linkIndex="11" dir="s" state="O"/>
    <connection from="b-c" to="c-east" fromLane="1" toLane="1" via=":c_11_1" tl="c" linkIndex="12" dir="s" state="O"/>
    <connection from="b-c" to="c-c_north" fromLane="1" toLane="0" via=":c_13_0" tl="c" linkIndex="13" dir="l" state="o"/>
    <connection from="b_north-b" to="b-a" fromLane="0" toLane="0" via=":b_0_0" tl="b" linkIndex="0" dir="r" state="o"/>
    <connection from="b_north-b" to="b-b_south" fromLane="0" toLane="0" via=":b_1_0" tl="b" linkIndex="1" dir="s" state="o"/>
    <connection from="b_north-b" to="b-c" fromLane="0" toLane="1" via=":b_2_0" tl="b" linkIndex="2" dir="l" state="o"/>
    <connection from="b_south-b" to="b-c" fromLane="0" toLane="0" via=":b_7_0" tl="b" linkIndex="7" dir="r" state="o"/>
    <connection from="b_south-b" to="b-b_north" fromLane="0" toLane="0" via=":b_8_0" tl="b" linkIndex="8" dir="s" state="o"/>
    <connection from="b_south-b" to="b-a" fromLane="0" toLane="1" via=":b_9_0" tl="b" linkIndex="9" dir="l" state="o"/>
    <connection from="c-b" to="b-b_north" fromLane="0" toLane="0" via=":b_3_0" tl="b" linkIndex="3" dir="r" state="O"/>
    <connection from="c-b" to="b-a" fromLane="0" toLane="0" via=":b_4_0" tl="b" linkIndex="4" dir="s" state="O"/>
    <connection from="c-b" to="b-a" fromLane="1" toLane="1" via=":b_4_1" tl="b" linkIndex="5" dir="s" state="O"/>
    <connection from="c-b" to="b-b_south" fromLane="1" toLane="0" via=":b_6_0" tl="b" linkIndex="6" dir="l" state="o"/>
    <connection from="c_north-c" to="c-b" fromLane="0" toLane="0" via=":c_0_0" tl="c" linkIndex="0" dir="r" state="o"/>
    <connection from="c_north-c" to="c-c_south" fromLane="0" toLane="0" via=":c_1_0" tl="c" linkIndex="1" dir="s" state="o"/>
    <connection from="c_north-c" to="c-east" fromLane="0" toLane="1" via=":c_2_0" tl="c" linkIndex="2" dir="l" state="o"/>
    <connection from="c_south-c" to="c-east" fromLane="0" toLane="0" via=":c_7_0" tl="c" linkIndex="7" dir="r" state="o"/>
    <connection from="c_south-c" to="c-c_north" fromLane="0" toLane="0" via=":c_8_0" tl="c" linkIndex="8" dir="s" state="o"/>
    <connection from="c_south-c" to="c-b" fromLane="0" toLane="1" via=":c_9_0" tl="c" linkIndex="9" dir="l" state="o"/>
    <connection from="east-c" to="c-c_north" fromLane="0" toLane="0" via=":c_3_0" tl="c" linkIndex="3" dir="r" state="O"/>
    <connection from="east-c" to="c-b" fromLane="0" toLane="0" via=":c_4_0" tl="c" linkIndex="4" dir="s" state="O"/>
    <connection from="east-c" to="c-b" fromLane="1" toLane="1" via=":c_4_1" tl="c" linkIndex="5" dir="s" state="O"/>
    <connection from="east-c" to="c-c_south" fromLane="1" toLane="0" via=":c_6_0" tl="c" linkIndex="6" dir="l" state="o"/>
    <connection from="west-a" to="a-a_south" fromLane="0" toLane="0" via=":a_10_0" tl="a" linkIndex="10" dir="r" state="O"/>
    <connection from="west-a" to="a-b" fromLane="0" toLane="0" via=":a_11_0" tl="a" linkIndex="11" dir="s" state="O"/>
    <connection from="west-a" to="a-b" fromLane="1" toLane="1" via=":a_11_1" tl="a" linkIndex="12" dir="s" state="O"/>
    <connection from="west-a" to="a-a_north" fromLane="1" toLane="0" via=":a_13_0" tl="a" linkIndex="13" dir="l" state="o"/>

    <connection from=":a_0" to="a-west" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":a_1" to="a-a_south" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":a_2" to="a-b" fromLane="0" toLane="1" via=":a_14_0" dir="l" state="m"/>
    <connection from=":a_14" to="a-b" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":a_3" to="a-a_north" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":a_4" to="a-west" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":a_4" to="a-west" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":a_6" to="a-a_south" fromLane="0" toLane="0" via=":a_15_0" dir="l" state="m"/>
    <connection from=":a_15" to="a-a_south" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":a_7" to="a-b" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":a_8" to="a-a_north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":a_9" to="a-west" fromLane="0" toLane="1" via=":a_16_0" dir="l" state="m"/>
    <connection from=":a_16" to="a-west" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":a_10" to="a-a_south" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":a_11" to="a-b" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":a_11" to="a-b" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":a_13" to="a-a_north" fromLane="0" toLane="0" via=":a_17_0" dir="l" state="m"/>
    <connection from=":a_17" to="a-a_north" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":b_0" to="b-a" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":b_1" to="b-b_south" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":b_2" to="b-c" fromLane="0" toLane="1" via=":b_14_0" dir="l" state="m"/>
    <connection from=":b_14" to="b-c" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":b_3" to="b-b_north" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":b_4" to="b-a" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":b_4" to="b-a" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":b_6" to="b-b_south" fromLane="0" toLane="0" via=":b_15_0" dir="l" state="m"/>
    <connection from=":b_15" to="b-b_south" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":b_7" to="b-c" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":b_8" to="b-b_north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":b_9" to="b-a" fromLane="0" toLane="1" via=":b_16_0" dir="l" state="m"/>
    <connection from=":b_16" to="b-a" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":b_10" to="b-b_south" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":b_11" to="b-c" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":b_11" to="b-c" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":b_13" to="b-b_north" fromLane="0" toLane="0" via=":b_17_0" dir="l" state="m"/>
    <connection from=":b_17" to="b-b_north" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":c_0" to="c-b" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_1" to="c-c_south" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_2" to="c-east" fromLane="0" toLane="1" via=":c_14_0" dir="l" state="m"/>
    <connection from=":c_14" to="c-east" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":c_3" to="c-c_north" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_4" to="c-b" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_4" to="c-b" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":c_6" to="c-c_south" fromLane="0" toLane="0" via=":c_15_0" dir="l" state="m"/>
    <connection from=":c_15" to="c-c_south" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":c_7" to="c-east" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_8" to="c-c_north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_9" to="c-b" fromLane="0" toLane="1" via=":c_16_0" dir="l" state="m"/>
    <connection from=":c_16" to="c-b" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":c_10" to="c-c_south" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_11" to="c-east" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_11" to="c-east" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":c_13" to="c-c_north" fromLane="0" toLane="0" via=":c_17_0" dir="l" state="m"/>
    <connection from=":c_17" to="c-c_north" fromLane="0" toLane="0" dir="l" state="M"/>

</net>
