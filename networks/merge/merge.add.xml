<!-- The ramp's signal stays green unless something meters it. The loops lie where the traffic merges. -->
<additional>
    <tlLogic id="meter" type="static" programID="open" offset="0">
        <phase duration="86400" state="G"/>
    </tlLogic>
    <inductionLoop id="merge_right" lane="merging_1" pos="120" period="20" file="NUL"/>
    <inductionLoop id="merge_left" lane="merging_2" pos="120" period="20" file="NUL"/>
</additional>
