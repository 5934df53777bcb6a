<!-- 60 cars start at rest on 1 km of single lane, a little unevenly. -->
<routes>
    <vType id="car" vClass="passenger" length="4.6"/>
    <route id="from_q1" edges="q1 q2 q3 q4" repeat="200"/>
    <route id="from_q2" edges="q2 q3 q4 q1" repeat="200"/>
    <route id="from_q3" edges="q3 q4 q1 q2" repeat="200"/>
    <route id="from_q4" edges="q4 q1 q2 q3" repeat="200"/>
    <flow id="q1" type="car" route="from_q1" begin="0" end="0.001" number="15" departPos="last" departSpeed="0"/>
    <flow id="q2" type="car" route="from_q2" begin="0" end="0.001" number="15" departPos="last" departSpeed="0"/>
    <flow id="q3" type="car" route="from_q3" begin="0" end="0.001" number="15" departPos="last" departSpeed="0"/>
    <flow id="q4" type="car" route="from_q4" begin="0" end="0.001" number="15" departPos="last" departSpeed="0"/>
</routes>
